#include "dataplane/snapshot/format.h"

#include <assert.h>
#include <endian.h>
#include <sys/param.h>
#include <sys/random.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

enum {
	HEADER_RANKED = 1 << 0,
	RECORD_MARKS = CACHE_STALE | CACHE_WIN_SENT | CACHE_BINARY_KEY | CACHE_FETCHED,
	RECORD_MAX_USES = 3,
};

/* These three are the stored forms, in which numbers are little-endian. */
struct header {
	char magic[SNAPSHOT_MAGIC_SIZE];
	uint32_t version;
	uint32_t flags;
	uint64_t id;
	uint64_t unix_ms;
	uint64_t boot_ms;
	uint64_t boot;
	uint64_t last_cas;
	uint64_t flush_ms;
	uint64_t items;
	uint64_t checksum;
};

struct block_head {
	uint64_t checksum; /* of the rest of the block */
	uint32_t len;	   /* of its records */
	uint32_t records;
};

struct record_head {
	uint8_t key_len;
	uint8_t marks;
	uint8_t uses;
	uint8_t proven;
	uint32_t value_len;
	uint32_t flags;
	uint32_t idle;
	uint64_t expires_ms;
	uint64_t cas;
};

static_assert(sizeof(SNAPSHOT_SPENT) == sizeof(SNAPSHOT_MAGIC), "one replaces the other");
static_assert(sizeof(struct header) == SNAPSHOT_HEADER_SIZE &&
		      sizeof(struct block_head) == SNAPSHOT_BLOCK_HEAD &&
		      sizeof(struct record_head) == SNAPSHOT_RECORD_HEAD,
	      "no padding");
static_assert(CACHE_STALE == 1 && CACHE_WIN_SENT == 2 && CACHE_BINARY_KEY == 4 &&
		      CACHE_FETCHED == 8,
	      "stored snapshots have these values");

static uint64_t checksum_of_header(const struct header *stored)
{
	return htole64(XXH3_64bits(stored, offsetof(struct header, checksum)));
}

static uint64_t checksum_of_block(const struct snapshot_header *header, const char *block)
{
	size_t skipped = offsetof(struct block_head, len);

	return htole64(XXH3_64bits_withSeed(block + skipped, snapshot_block_size(block) - skipped,
					    header->id));
}

/* In the host's byte order, but for the checksum. */
static struct block_head get_head(const char *block)
{
	struct block_head head;

	memcpy(&head, block, sizeof(head));
	return (struct block_head){head.checksum, le32toh(head.len), le32toh(head.records)};
}

static void set_head(char *block, size_t len, uint32_t records)
{
	memcpy(block, &(struct block_head){0, htole32(len), htole32(records)}, SNAPSHOT_BLOCK_HEAD);
}

void snapshot_put_header(struct snapshot_header *header, struct buffer *out)
{
	if (getrandom(&header->id, sizeof(header->id), GRND_NONBLOCK) < 0)
		header->id = header->taken.unix_ms;

	struct header stored = {
		.version = htole32(SNAPSHOT_VERSION),
		.flags = htole32(header->ranked ? HEADER_RANKED : 0),
		.id = htole64(header->id),
		.unix_ms = htole64(header->taken.unix_ms),
		.boot_ms = htole64(header->taken.boot_ms),
		.boot = htole64(header->taken.boot),
		.last_cas = htole64(header->last_cas),
		.flush_ms = htole64(header->flush_ms),
		.items = htole64(header->items),
	};

	memcpy(stored.magic, SNAPSHOT_MAGIC, sizeof(stored.magic));
	stored.checksum = checksum_of_header(&stored);
	buffer_append(out, &stored, sizeof(stored));
}

char *snapshot_put_record(struct snapshot_writer *writer, const struct snapshot_record *record)
{
	struct buffer *out = &writer->out;
	size_t size = (size_t)SNAPSHOT_RECORD_HEAD + record->key_len + record->value_len;
	uint32_t records = 0;

	if (!buffer_reserve(out, SNAPSHOT_BLOCK_HEAD + size))
		return NULL;
	if (out->len > writer->block && out->len - writer->block + size <= SNAPSHOT_BLOCK_SIZE) {
		records = snapshot_block_records(out->data + writer->block);
	} else {
		writer->block = out->len;
		out->len += SNAPSHOT_BLOCK_HEAD;
	}

	char *at = out->data + out->len;
	struct record_head head = {
		.key_len = record->key_len,
		.marks = record->marks,
		.uses = record->standing.uses,
		.proven = record->standing.proven,
		.value_len = htole32(record->value_len),
		.flags = htole32(record->flags),
		.idle = htole32(record->idle),
		.expires_ms = htole64(record->expires_ms),
		.cas = htole64(record->cas),
	};

	out->len += size;
	set_head(out->data + writer->block, out->len - writer->block - SNAPSHOT_BLOCK_HEAD,
		 records + 1);
	return mempcpy(mempcpy(at, &head, sizeof(head)), record->key, record->key_len);
}

void snapshot_put_end(struct buffer *out)
{
	buffer_append(out, &(struct block_head){0}, SNAPSHOT_BLOCK_HEAD);
}

uint64_t snapshot_seal(const struct snapshot_header *header, struct buffer *blocks)
{
	uint64_t records = 0;

	for (size_t at = 0; at < blocks->len; at += snapshot_block_size(blocks->data + at)) {
		uint64_t checksum = checksum_of_block(header, blocks->data + at);

		memcpy(blocks->data + at, &checksum, sizeof(checksum));
		records += snapshot_block_records(blocks->data + at);
	}
	return records;
}

bool snapshot_parse_header(const char *bytes, size_t len, struct snapshot_header *header,
			   struct error *error)
{
	struct header stored = {0};

	if (!len)
		return error_set(error, "it is empty");
	memcpy(&stored, bytes, MIN(len, sizeof(stored)));
	if (!memcmp(stored.magic, SNAPSHOT_SPENT, sizeof(stored.magic)))
		return error_set(error, "a daemon has taken its items, and none has saved since");
	if (memcmp(stored.magic, SNAPSHOT_MAGIC, MIN(len, sizeof(stored.magic))))
		return error_set(error, "it is not a Belay snapshot");
	if (len < sizeof(stored))
		return error_set(error, "it is cut short in its header");
	if (le32toh(stored.version) > SNAPSHOT_VERSION)
		return error_set(error, "its format is version %u, and this release reads up to %d",
				 le32toh(stored.version), SNAPSHOT_VERSION);
	if (stored.checksum != checksum_of_header(&stored) ||
	    le64toh(stored.unix_ms | stored.boot_ms | stored.last_cas | stored.flush_ms |
		    stored.items) >= SNAPSHOT_NUMBER_LIMIT)
		return error_set(error, "its header is damaged");
	*header = (struct snapshot_header){
		.ranked = le32toh(stored.flags) & HEADER_RANKED,
		.id = le64toh(stored.id),
		.taken = {(int64_t)le64toh(stored.unix_ms), (int64_t)le64toh(stored.boot_ms),
			  le64toh(stored.boot)},
		.last_cas = le64toh(stored.last_cas),
		.flush_ms = (int64_t)le64toh(stored.flush_ms),
		.items = le64toh(stored.items),
	};
	return true;
}

size_t snapshot_block_size(const char *block)
{
	struct block_head head = get_head(block);
	size_t size = (size_t)SNAPSHOT_BLOCK_HEAD + head.len;
	size_t most = SNAPSHOT_BLOCK_SIZE + (head.records == 1 ? SNAPSHOT_MAX_VALUE : 0);

	return size <= most ? size : 0;
}

uint32_t snapshot_block_records(const char *block)
{
	return get_head(block).records;
}

/* Returns its size, or 0 if it is not a record of at most `room` bytes. */
static size_t check_record(const char *bytes, size_t room)
{
	struct record_head head;

	if (room < sizeof(head))
		return 0;
	memcpy(&head, bytes, sizeof(head));

	size_t size = sizeof(head) + head.key_len + le32toh(head.value_len);

	return size <= room && head.key_len && head.key_len <= CACHE_MAX_KEY &&
			       !(head.marks & ~RECORD_MARKS) && head.uses <= RECORD_MAX_USES &&
			       head.proven <= 1 && le64toh(head.expires_ms) < SNAPSHOT_NUMBER_LIMIT
		       ? size
		       : 0;
}

bool snapshot_block_is_sound(const struct snapshot_header *header, const char *block)
{
	struct block_head head = get_head(block);
	const char *at = block + sizeof(head), *end = at + head.len;

	if (head.checksum != checksum_of_block(header, block))
		return false;
	for (size_t size; head.records && (size = check_record(at, end - at)); head.records--)
		at += size;
	return !head.records && at == end;
}

const char *snapshot_parse_record(const char *bytes, struct snapshot_record *record)
{
	struct record_head head;

	memcpy(&head, bytes, sizeof(head));
	*record = (struct snapshot_record){
		.key = bytes + sizeof(head),
		.value = bytes + sizeof(head) + head.key_len,
		.value_len = le32toh(head.value_len),
		.flags = le32toh(head.flags),
		.idle = le32toh(head.idle),
		.expires_ms = (int64_t)le64toh(head.expires_ms),
		.cas = le64toh(head.cas),
		.key_len = head.key_len,
		.marks = head.marks,
		.standing = {head.uses, head.proven},
	};
	return record->value + record->value_len;
}
