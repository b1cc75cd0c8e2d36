/* How many entries the index should have, and whether the change is worth the items it costs. */
#pragma once

#include <stddef.h>
#include <stdint.h>

struct alloc;
struct cache;

uint32_t sizing_first(const struct alloc *alloc);

/* The entries of a better table, or 0 to keep this one. */
uint32_t sizing_choose(struct cache *cache);

/* The bytes of the limit that a table takes, beside the one that is to replace it or 0. */
size_t sizing_charge(const struct cache *cache, uint32_t entries, uint32_t next_entries);
