#include "app/belayctl/crawl.h"

#include <ctype.h>
#include <errno.h>
#include <sodium.h>
#include <stdlib.h>
#include <sys/param.h>

#define SPACE " \r\n"

/* Digits up to the end of the word. */
static bool parse_number(const char *text, uint64_t max, uint64_t *number)
{
	char *end;

	errno = 0;
	*number = strtoull(text, &end, 10);
	return isdigit((unsigned char)*text) && strchr(SPACE, *end) && !errno && *number <= max;
}

bool crawl_parse_listing(const char *line, struct crawled_key *key)
{
	const char *cas = strstr(line, " cas=");
	size_t len = 0;

	if (strncmp(line, "key=", strlen("key=")) || !cas)
		return false;
	for (const char *at = line + strlen("key="); *at != ' '; at++, len++) {
		if (len == CACHE_MAX_KEY)
			return false;
		key->text[len] = *at;
		if (*at != '%')
			continue;
		if (!isxdigit((unsigned char)at[1]) || !isxdigit((unsigned char)at[2]))
			return false;
		key->text[len] = (char)strtoul((char[]){at[1], at[2], 0}, NULL, 16);
		at += 2;
	}
	key->len = (uint8_t)len;
	return len && parse_number(cas + strlen(" cas="), UINT64_MAX, &key->cas);
}

/* Clients do store keys with other control characters, and memcached takes them. */
static bool is_word(const struct crawled_key *key)
{
	for (unsigned i = 0; i < key->len; i++)
		if (strchr(SPACE, key->text[i]))
			return false;
	return true;
}

bool crawl_put_key(const struct crawled_key *key, struct buffer *out)
{
	char encoded[sodium_base64_ENCODED_LEN(CACHE_MAX_KEY, sodium_base64_VARIANT_ORIGINAL)];

	if (is_word(key)) {
		buffer_append(out, key->text, key->len);
		return true;
	}
	sodium_bin2base64(encoded, sizeof(encoded), (const unsigned char *)key->text, key->len,
			  sodium_base64_VARIANT_ORIGINAL);
	buffer_printf(out, "%s b", encoded);
	return strlen(encoded) <= CACHE_MAX_KEY;
}

/* memcached counts whole seconds, so up to one less may be left than it says. */
static bool parse_ttl(const char *text, int64_t asked_ms, int64_t *expires_ms)
{
	uint64_t seconds;

	if (!parse_number(text + (*text == '-'), UINT32_MAX, &seconds))
		return false;
	if (*text == '-')
		*expires_ms = seconds == 1 ? 0 : asked_ms;
	else
		*expires_ms = asked_ms + ((int64_t)seconds - 1) * 1000;
	return true;
}

static bool parse_flag(const char *word, int64_t asked_ms, struct crawled_hit *hit)
{
	struct snapshot_record *record = &hit->record;
	uint64_t number = 0;

	if (*word == 't')
		return parse_ttl(word + 1, asked_ms, &record->expires_ms);
	if (*word == 'c')
		return parse_number(word + 1, UINT64_MAX, &record->cas);
	if (strchr("fhl", *word) && !parse_number(word + 1, UINT32_MAX, &number))
		return false;
	if (*word == 'f')
		record->flags = (uint32_t)number;
	if (*word == 'l')
		record->idle = (uint32_t)number;
	if (*word == 'h' && number) {
		record->marks |= CACHE_FETCHED;
		record->standing = (struct standing){1, true};
	}
	hit->provisional |= strchr("WXZ", *word) != NULL;
	hit->won |= *word == 'W';
	return true;
}

bool crawl_parse_hit(const char *line, const struct crawled_key *key, int64_t asked_ms,
		     struct crawled_hit *hit)
{
	uint64_t len;

	if (strncmp(line, "VA ", strlen("VA ")))
		return false;
	line += strlen("VA ");
	if (!parse_number(line, SNAPSHOT_MAX_VALUE, &len))
		return false;
	*hit = (struct crawled_hit){{.key = key->text,
				     .key_len = key->len,
				     .value_len = (uint32_t)len,
				     .marks = is_word(key) ? 0 : CACHE_BINARY_KEY}};
	for (;;) {
		line += strcspn(line, SPACE);
		line += strspn(line, SPACE);
		if (!*line)
			return true;
		if (!parse_flag(line, asked_ms, hit))
			return false;
	}
}
