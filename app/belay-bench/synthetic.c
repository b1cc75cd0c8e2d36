#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "app/belay-bench/stream.h"
#include "app/workload/random.h"

/* ETC's sizes come from a table of quantiles: a power costs as much as the rest of a request. */
enum {
	QUANTILE_BITS = 14,
	QUANTILES = 1 << QUANTILE_BITS,
	MAX_ETC_VALUE = 60000
};

/* A key is the prefix, the tenant's number and a colon, zeros, and the key's number in hex. */
struct synthetic {
	struct stream stream;
	struct synthetic_config config;
	struct random random;
	struct zipf zipf;
	uint64_t salt; /* makes values differ between prefixes */
	uint64_t set_below;
	uint64_t gets_left;
	uint64_t next_key, key_step;
	unsigned prefix_len, tenant_digits;
	char blank[ITEM_KEY_ROOM];
	uint8_t key_sizes[QUANTILES];
	uint16_t value_sizes[QUANTILES];
};

static unsigned tenant_digits(const struct synthetic_config *config)
{
	return config->tenants ? snprintf(NULL, 0, "%lu", config->tenants - 1) : 0;
}

unsigned synthetic_least_key(const struct synthetic_config *config)
{
	return strlen(config->prefix) + tenant_digits(config) + !!config->tenants +
	       SYNTHETIC_KEY_DIGITS;
}

/* Inlined with `plain` a constant, it leaves out all that tenants and ETC's sizes need. */
static inline __attribute__((always_inline)) void
describe(const struct synthetic *self, uint32_t key, bool plain, struct item *item)
{
	const struct synthetic_config *config = &self->config;
	uint64_t hash = random_mix(key + self->salt), digits = item_hex(key);
	bool etc = !plain && config->etc;
	unsigned len = etc ? self->key_sizes[hash >> 8 & (QUANTILES - 1)] : config->key_size;
	unsigned tenant = !plain && config->tenants ? key % (uint32_t)config->tenants : 0, at = 0;

	item->hash = hash | 1;
	item->size = etc ? self->value_sizes[hash >> (64 - QUANTILE_BITS)] : config->value_size;
	item->ttl = config->ttl;
	item->tenant = tenant;
	item->key_len = len;
	do
		memcpy(item->key + at, self->blank + at, ITEM_KEY_BLOCK);
	while ((at += ITEM_KEY_BLOCK) < len);
	for (unsigned i = plain ? 0 : self->tenant_digits; i--; tenant /= 10)
		item->key[self->prefix_len + i] = (char)('0' + tenant % 10);
	memcpy(item->key + len - sizeof(digits), &digits, sizeof(digits));
}

/* Uniform gets of one size, which must keep up with a packet reflector. */
static enum stream_state draw_plain(struct stream *stream, struct item *item, struct error *error)
{
	struct synthetic *self = (struct synthetic *)stream;

	(void)error;
	item->op = WORKLOAD_GET;
	describe(self, random_below(&self->random, self->config.keys), true, item);
	return STREAM_READY;
}

static enum stream_state draw_random(struct stream *stream, struct item *item, struct error *error)
{
	struct synthetic *self = (struct synthetic *)stream;
	const struct synthetic_config *config = &self->config;

	(void)error;
	if (!self->gets_left &&
	    (!self->set_below || random_next(&self->random) >> 32 >= self->set_below))
		self->gets_left = config->multiget;
	item->op = self->gets_left ? WORKLOAD_GET : WORKLOAD_SET;
	self->gets_left -= !!self->gets_left;
	describe(self,
		 config->zipf > 0 ? zipf_next(&self->zipf, &self->random)
				  : random_below(&self->random, config->keys),
		 false, item);
	return STREAM_READY;
}

static enum stream_state draw_fill(struct stream *stream, struct item *item, struct error *error)
{
	struct synthetic *self = (struct synthetic *)stream;

	(void)error;
	if (self->next_key >= self->config.keys)
		return STREAM_END;
	item->op = WORKLOAD_SET;
	describe(self, self->next_key, false, item);
	self->next_key += self->key_step;
	return STREAM_READY;
}

static void close_synthetic(struct stream *stream)
{
	free(stream);
}

static void tabulate_etc(struct synthetic *self, unsigned least_key)
{
	for (uint64_t i = 0; i < QUANTILES; i++) {
		uint64_t bits = (2 * i + 1) << (63 - QUANTILE_BITS);

		self->key_sizes[i] = fmin(fmax(etc_key_size(bits), least_key), WORKLOAD_MAX_KEY);
		self->value_sizes[i] = fmin(etc_value_size(bits), MAX_ETC_VALUE);
	}
}

static struct synthetic *create(const struct synthetic_config *config)
{
	struct synthetic *self = calloc(1, sizeof(*self));
	unsigned least_key = synthetic_least_key(config);

	if (!self)
		return NULL;
	self->stream.close = close_synthetic;
	self->config = *config;
	if (config->key_size < least_key)
		self->config.key_size = least_key;
	self->prefix_len = strlen(config->prefix);
	self->tenant_digits = tenant_digits(config);
	memset(self->blank, '0', sizeof(self->blank));
	memcpy(self->blank, config->prefix, self->prefix_len);
	if (config->tenants)
		self->blank[self->prefix_len + self->tenant_digits] = ':';
	for (const char *c = config->prefix; *c; c++)
		self->salt = random_mix(self->salt + (uint8_t)*c);
	if (config->etc)
		tabulate_etc(self, least_key);
	return self;
}

struct stream *synthetic_open(const struct synthetic_config *config, unsigned lane)
{
	struct synthetic *self = create(config);

	if (!self)
		return NULL;
	self->stream.draw = config->etc || config->tenants || config->zipf > 0 || config->sets > 0
				    ? draw_random
				    : draw_plain;
	self->random.state = random_mix(random_mix(config->seed) + lane);
	self->set_below = (uint64_t)ldexp(config->sets, 32);
	if (config->zipf > 0)
		zipf_init(&self->zipf, config->keys, config->zipf);
	return &self->stream;
}

struct stream *synthetic_open_fill(const struct synthetic_config *config, unsigned lane,
				   unsigned lanes)
{
	struct synthetic *self = create(config);

	if (!self)
		return NULL;
	self->stream.draw = draw_fill;
	self->next_key = lane;
	self->key_step = lanes;
	return &self->stream;
}
