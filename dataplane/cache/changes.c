#include "dataplane/cache/changes.h"

#include <sys/param.h>

enum {
	/* When clients have written all the 256-byte items that fit, 1 key in 100,000 is mistaken.
	 */
	MEMORY_SHARE = 48,
	LEAST_BYTES = 1 << 20,
	BIT_CHOICE = 6, /* bits of the digest that choose among a word's */
	ANY_CAS = 1,
};

struct key_changes *changes_create(size_t memory)
{
	size_t bytes = MAX(memory / MEMORY_SHARE, LEAST_BYTES);
	struct region self;

	if (!region_map(&self, sizeof(struct key_changes) + bytes, -1))
		return NULL;

	struct key_changes *changes = (struct key_changes *)self.base;

	changes->self = self;
	changes->line_count = (uint32_t)(bytes / sizeof(struct changes_line));
	return changes;
}

void changes_destroy(struct key_changes *changes)
{
	struct region self = changes->self;

	region_unmap(&self);
}

static size_t line_of(const struct key_changes *changes, uint64_t digest)
{
	return (uint64_t)(uint32_t)digest * changes->line_count >> 32;
}

/* A shard's digests have some bits in common, so these come from a mix of all. */
static uint64_t bit_of(uint64_t digest, unsigned word)
{
	uint64_t mixed = (digest ^ digest >> 32) * 0x9e3779b97f4a7c15ULL;

	return 1ULL << (mixed << word * BIT_CHOICE >> (64 - BIT_CHOICE));
}

void changes_add_key(struct key_changes *changes, uint64_t digest)
{
	struct changes_line *line = &changes->lines[line_of(changes, digest)];

	changes->has_keys = true;
	for (unsigned word = 0; word < CHANGES_WORDS; word++)
		line->words[word] |= bit_of(digest, word);
}

void changes_add_flush(struct key_changes *changes, const struct flushes *flushes)
{
	changes->has_flushes = true;
	if (!flushes || !flushes_add_log(&changes->flushes, flushes, ANY_CAS))
		flushes_reset(&changes->flushes, ANY_CAS);
}

static bool has_key(const struct key_changes *changes, uint64_t digest)
{
	const struct changes_line *line = &changes->lines[line_of(changes, digest)];

	for (unsigned word = 0; word < CHANGES_WORDS; word++)
		if (!(line->words[word] & bit_of(digest, word)))
			return false;
	return true;
}

bool changes_cover(const struct key_changes *changes, const struct cache_key *key)
{
	return (changes->has_keys && has_key(changes, key->digest)) ||
	       (changes->has_flushes &&
		flushes_cover(&changes->flushes, key->text, key->len, ANY_CAS));
}
