#include "dataplane/snapshot/export.h"

enum {
	/* As for a reply: more would make the shard's turn long. */
	MOST_COPIED = 256 << 10
};

struct visit {
	struct export *export;
	struct cache *cache;
};

static bool is_wanted(const struct snapshot_scope *scope, const struct cache *cache,
		      const struct cache_item *item)
{
	return !scope->one_tenant ||
	       scope_has_tenant(scope, cache,
				tenant_table_match(&cache->tenants, item->key, item->key_len));
}

/* A snapshot names no tenants, so the flush that one of them has pending becomes an expiry. */
static uint32_t expiry_of(const struct cache *cache, const struct cache_item *item)
{
	if (!cache->has_tenant_flushes)
		return item->expires;

	uint32_t at = cache->tenant_flush_at[tenant_table_match(&cache->tenants, item->key,
								item->key_len)];

	return at ? MIN(item->expires ?: UINT32_MAX, at) : item->expires;
}

static bool put_item(void *context, const struct cache_item *item)
{
	struct export *export = ((struct visit *)context)->export;
	const struct cache *cache = ((struct visit *)context)->cache;

	if (export->writer.out.len >= export->budget)
		return false;
	if (!is_wanted(&export->scope, cache, item))
		return true;

	struct snapshot_record record = {
		.key = item->key,
		.value_len = item->value_len,
		.flags = item->flags,
		.idle = item->idle,
		.expires_ms = scope_ms_of(&export->scope, expiry_of(cache, item)),
		.cas = item->cas,
		.key_len = item->key_len,
		.marks = item->marks,
		.standing = alloc_standing(cache->alloc, item),
	};
	char *value = snapshot_put_record(&export->writer, &record);

	if (!value)
		return false;
	if (export->ranked || item->value_len <= MAX(MOST_COPIED, export->budget)) {
		alloc_read(cache->alloc, item, value);
		return true;
	}
	export->large.rest = value;
	export->large.cas = item->cas;
	export->large.cursor = (struct value_cursor){0};
	export->large.key_len = item->key_len;
	memcpy(export->large.key, item->key, item->key_len);
	return true;
}

/* A value that changes meanwhile is left out. It has its block to itself. */
static void copy_part(struct export *export, struct cache *cache, uint64_t secret)
{
	struct cache_key key = {.text = export->large.key, .len = export->large.key_len};
	struct value_cursor *cursor = &export->large.cursor;
	struct cache_item item;

	key.digest = cache_digest(secret, key.text, key.len);
	if (!alloc_find(cache->alloc, &key, &item) || item.cas != export->large.cas) {
		export->writer.out.len = export->writer.block;
		export->large.rest = NULL;
		return;
	}

	uint32_t len = MIN(item.value_len - cursor->offset, MOST_COPIED);

	alloc_read_part(cache->alloc, &item, cursor, len, export->large.rest);
	export->large.rest = cursor->offset < item.value_len ? export->large.rest + len : NULL;
}

static void walk_ranked(struct export *export, struct visit *visit)
{
	struct alloc *alloc = visit->cache->alloc;
	struct buffer *out = &export->writer.out;

	if (!export->ranking && !(export->ranking = alloc_ranking_start(alloc)))
		out->failed = true;
	while (!export->done && !out->failed && out->len < export->budget)
		export->done = alloc_walk_ranked(alloc, export->ranking, put_item, visit);
}

void export_slice(struct export *export, struct cache *cache, uint64_t secret)
{
	struct visit visit = {export, cache};

	if (export->large.rest)
		copy_part(export, cache, secret);
	else if (export->ranked)
		walk_ranked(export, &visit);
	else
		export->done = alloc_walk(cache->alloc, &export->cursor, put_item, &visit);
}

void export_free(struct export *export)
{
	if (export->ranking)
		alloc_ranking_end(export->ranking);
	buffer_free(&export->writer.out);
}
