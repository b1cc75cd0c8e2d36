#include "dataplane/exec/transfer.h"

#include <stdlib.h>
#include <sys/param.h>
#include <sys/socket.h>

#include "dataplane/exec/commands.h"

enum {
	DIRECT_PIECES = 512 /* in one system call: 512 KiB, which keeps a turn of the loop short */
};

struct rescued {
	struct buffer value;
	uint64_t last_slice; /* of any of its readers */
	unsigned readers;
};

struct transfer {
	LIST_ENTRY(transfer) link;
	struct value_cursor cursor;
	uint64_t last_slice;
	uint32_t value_len;
	bool item_gone;
	struct rescued *copy; /* once the item is gone, unless there was no memory for it */
	struct cache_key key;
	char key_text[CACHE_MAX_KEY];
};

static void leave_copy(struct transfers *transfers, struct transfer *transfer)
{
	struct rescued *copy = transfer->copy;

	transfer->copy = NULL;
	if (!copy || --copy->readers)
		return;
	transfers->copied -= copy->value.len;
	buffer_free(&copy->value);
	free(copy);
}

/* Frees the copy that has gone unread longest, if that is since before slice number `before`. */
static bool drop_stalest_copy(struct transfers *transfers, uint64_t before)
{
	struct transfer *transfer;
	uint64_t stalest = before;

	LIST_FOREACH (transfer, &transfers->all, link)
		if (transfer->copy)
			stalest = MIN(stalest, transfer->copy->last_slice);
	if (stalest == before)
		return false;
	LIST_FOREACH (transfer, &transfers->all, link)
		if (transfer->copy && transfer->copy->last_slice == stalest)
			leave_copy(transfers, transfer);
	return true;
}

/* `reader` is the one of this item's that took a slice last. */
static struct rescued *make_copy(struct executor *executor, const struct cache_item *item,
				 const struct transfer *reader)
{
	struct transfers *transfers = &executor->transfers;
	uint32_t len = reader->value_len;
	/* Uploads may fill the pool of a cache that cannot lend, and they are what replaces items.
	 */
	size_t assured = transit_budget(executor) + 2 * executor->cache->max_item;

	while (transfers->copied + len > assured &&
	       !transit_could_hold(executor, buffer_mapping_size(len)))
		if (!drop_stalest_copy(transfers, reader->last_slice))
			return NULL;

	struct rescued *copy = calloc(1, sizeof(*copy));

	if (!copy)
		return NULL;
	copy->value.pool = &executor->transit.pool;
	if (!buffer_reserve(&copy->value, len)) {
		free(copy);
		return NULL;
	}
	alloc_read_part(executor->cache->alloc, item, &(struct value_cursor){0}, len,
			copy->value.data);
	copy->value.len = len;
	copy->last_slice = reader->last_slice;
	transfers->copied += len;
	return copy;
}

/* A key has one item at a time, so a transfer of that key that still reads an item reads this. */
static bool reads(const struct transfer *transfer, const struct cache_item *item)
{
	return !transfer->item_gone && transfer->key.len == item->key_len &&
	       !memcmp(transfer->key_text, item->key, item->key_len);
}

static void rescue(void *context, const struct cache_item *item)
{
	struct executor *executor = context;
	struct transfer *transfer, *latest = NULL;

	LIST_FOREACH (transfer, &executor->transfers.all, link)
		if (reads(transfer, item) && (!latest || transfer->last_slice > latest->last_slice))
			latest = transfer;
	if (!latest)
		return;

	struct rescued *copy = make_copy(executor, item, latest);

	LIST_FOREACH (transfer, &executor->transfers.all, link) {
		if (!reads(transfer, item))
			continue;
		if (copy)
			copy->readers++;
		transfer->copy = copy;
		transfer->item_gone = true;
	}
}

static struct transfer *begin(struct executor *executor, const struct cache_key *key,
			      uint32_t value_len)
{
	struct transfer *transfer = calloc(1, sizeof(*transfer));

	if (!transfer)
		return NULL;
	memcpy(transfer->key_text, key->text, key->len);
	transfer->key = (struct cache_key){transfer->key_text, key->digest, .len = key->len};
	transfer->value_len = value_len;
	transfer->last_slice = ++executor->transfers.slices;
	LIST_INSERT_HEAD(&executor->transfers.all, transfer, link);
	alloc_watch_values(executor->cache->alloc, rescue, executor);
	return transfer;
}

static void end(struct executor *executor, struct transfer *transfer)
{
	leave_copy(&executor->transfers, transfer);
	LIST_REMOVE(transfer, link);
	free(transfer);
	if (LIST_EMPTY(&executor->transfers.all))
		alloc_watch_values(executor->cache->alloc, NULL, NULL);
}

/* Carries the request out. At a value that is too long, the reply stops and a transfer begins. */
static void start(struct executor *executor, const struct request *request, struct exec_tour *tour,
		  size_t room, struct buffer *out)
{
	struct cache_key key = {request->key, .len = request->key_len};
	struct request read = *request;
	struct cache_item item;

	key.digest = cache_digest(executor->service.cache.secret, key.text, key.len);
	read.route = ROUTE_KEY;
	if (alloc_find(executor->cache->alloc, &key, &item) && item.value_len > room) {
		read.options |= OPTION_SLICED;
		tour->transfer = begin(executor, &key, item.value_len);
		out->failed |= !tour->transfer;
	}
	exec_run(executor, &read, &key, SIZE_MAX, out);
}

/* Returns false if the rest of the value is lost. */
static bool read_slice(struct executor *executor, struct transfer *transfer, uint32_t len,
		       struct buffer *out)
{
	char *at = buffer_reserve(out, len);
	struct cache_item item;

	if (!at)
		return false;
	transfer->last_slice = ++executor->transfers.slices;
	/* The lookup itself frees an item that has expired or been flushed, and that copies it. */
	if (!transfer->item_gone && alloc_find(executor->cache->alloc, &transfer->key, &item)) {
		alloc_read_part(executor->cache->alloc, &item, &transfer->cursor, len, at);
	} else if (transfer->copy) {
		memcpy(at, transfer->copy->value.data + transfer->cursor.offset, len);
		transfer->cursor.offset += len;
		transfer->copy->last_slice = transfer->last_slice;
	} else {
		executor->net->shed_connections++;
		return false;
	}
	out->len += len;
	return true;
}

/*
 * Sends what `out` holds from `start` on, the next slice from the item itself, and after the last
 * one the reply's end. Leaves in `out` what is left of the first and the last of those. Returns
 * whether the socket took all, or at least all of the value.
 */
static bool send_slice(struct executor *executor, const struct request *request,
		       struct exec_tour *tour, size_t start, struct buffer *out)
{
	struct alloc *alloc = executor->cache->alloc;
	struct transfer *transfer = tour->transfer;
	struct value_cursor before = transfer->cursor;
	struct iovec pieces[1 + DIRECT_PIECES + 1];
	size_t head = out->len - start;
	struct cache_item item;

	if (transfer->item_gone || !alloc_find(alloc, &transfer->key, &item))
		return false;

	unsigned count =
		alloc_list_part(alloc, &item, &transfer->cursor,
				transfer->value_len - before.offset, pieces + 1, DIRECT_PIECES);
	size_t len = transfer->cursor.offset - before.offset;

	if (transfer->cursor.offset == transfer->value_len)
		reply_value_end(request, out);
	pieces[0] = (struct iovec){buffer_at(out, start), head};
	pieces[1 + count] = (struct iovec){buffer_at(out, start + head), out->len - start - head};

	struct msghdr message = {.msg_iov = pieces, .msg_iovlen = count + 2};
	ssize_t result =
		out->failed ? 0 : sendmsg(tour->socket, &message, MSG_DONTWAIT | MSG_NOSIGNAL);
	size_t sent = MAX(result, 0), of_value = MIN(sent - MIN(sent, head), len);
	size_t of_out = sent - of_value;

	if (of_value < len) {
		out->len = start + head;
		transfer->cursor = before;
		alloc_list_part(alloc, &item, &transfer->cursor, of_value, pieces, DIRECT_PIECES);
	}
	out->len -= of_out;
	if (out->len > start)
		memmove(out->data + start, out->data + start + of_out, out->len - start);
	executor->net->bytes_written += sent;
	transfer->last_slice = ++executor->transfers.slices;
	tour->sent |= sent > 0;
	return of_value == len;
}

bool transfer_slice(struct executor *executor, const struct request *request,
		    struct exec_tour *tour, size_t room, struct buffer *out)
{
	size_t first = out->len;

	room = MAX(room, TRANSFER_LEAST_SLICE);
	if (!tour->transfer)
		start(executor, request, tour,
		      tour->socket ? MIN(room, TRANSFER_LEAST_DIRECT) : room, out);

	struct transfer *transfer = tour->transfer;

	if (!transfer)
		return true;

	/* Where the socket is full, a slice in the connection's buffer is what waits for it. */
	bool direct =
		tour->socket && !tour->broken && send_slice(executor, request, tour, first, out);
	uint32_t left = transfer->value_len - transfer->cursor.offset;

	if (!direct)
		tour->broken =
			tour->broken || !read_slice(executor, transfer, MIN(left, room), out);
	if (!tour->broken && transfer->cursor.offset < transfer->value_len)
		return false;
	if (!tour->broken && !direct)
		reply_value_end(request, out);
	end(executor, transfer);
	tour->transfer = NULL;
	return true;
}

void transfers_fini(struct executor *executor)
{
	for (struct transfer *transfer = LIST_FIRST(&executor->transfers.all), *next; transfer;
	     transfer = next) {
		next = LIST_NEXT(transfer, link);
		end(executor, transfer);
	}
}
