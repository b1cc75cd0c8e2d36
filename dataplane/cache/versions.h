/*
 * How other shards know that their copies of this cache's items are current. Each key has a
 * version, which the owner raises before it changes the item, and so before it acknowledges the
 * change. Keys share versions, which can only outdate a copy early. Only the owner writes here.
 */
#pragma once

#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>

enum {
	/* At a million other writes a second, a copy then lasts 8 ms: thousands of a hot key's
	 * reads. */
	VERSIONS = 8192
};

/* A version is odd while a copy may have it. Others are never raised, so their lines stay shared.
 */
struct versions {
	bool watched; /* any of them */
	bool watched_lately;
	_Atomic uint32_t words[VERSIONS];
};

static inline void versions_raise_word(_Atomic uint32_t *word)
{
	uint32_t version = atomic_load_explicit(word, memory_order_relaxed);

	if (version & 1)
		atomic_store(word, version + 1);
}

static inline void versions_raise(struct versions *versions, uint64_t digest)
{
	if (versions->watched)
		versions_raise_word(&versions->words[digest % VERSIONS]);
}

static inline void versions_raise_all(struct versions *versions)
{
	for (unsigned i = 0; versions->watched && i < VERSIONS; i++)
		versions_raise_word(&versions->words[i]);
	versions->watched = false;
}

/* For a new copy. */
static inline const _Atomic uint32_t *versions_watch(struct versions *versions, uint64_t digest)
{
	_Atomic uint32_t *word = &versions->words[digest % VERSIONS];

	if (!(atomic_load_explicit(word, memory_order_relaxed) & 1))
		atomic_fetch_add(word, 1);
	versions->watched = versions->watched_lately = true;
	return word;
}

/* Now and then. With no hot keys, writes soon pay nothing for them. */
static inline void versions_review(struct versions *versions)
{
	if (!versions->watched_lately)
		versions_raise_all(versions);
	versions->watched_lately = false;
}
