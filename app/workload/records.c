#include "app/workload/records.h"

#include <endian.h>
#include <inttypes.h>
#include <string.h>

#include "app/workload/key.h"

static uint32_t u32_at(const char *bytes)
{
	uint32_t value;

	memcpy(&value, bytes, sizeof(value));
	return le32toh(value);
}

static uint64_t u64_at(const char *bytes)
{
	return u32_at(bytes) | (uint64_t)u32_at(bytes + 4) << 32;
}

bool records_plausible(const char *bytes, size_t len)
{
	for (size_t at = 0; at + RECORD_SIZE <= len; at += RECORD_SIZE)
		if (u32_at(bytes + at + 4) > 1 << 30 || u32_at(bytes + at + 8) > UINT16_MAX)
			return false;
	return len >= RECORD_SIZE;
}

/* Times hardly ever go back, and each next request lies ahead and belongs to one key only. */
bool oracle_plausible(const char *bytes, size_t len)
{
	size_t count = len / ORACLE_SIZE, steps_back = 0;
	uint64_t last_next = 0;

	for (size_t i = 0; i < count; i++, bytes += ORACLE_SIZE) {
		uint64_t next = u64_at(bytes + 16);

		if (next < INT64_MAX && (next <= i || next >> 40 || next == last_next))
			return false;
		last_next = next;
		steps_back += i && u32_at(bytes) < u32_at(bytes - ORACLE_SIZE);
	}
	return count && steps_back <= count / 8;
}

void record_read(const char *bytes, struct workload_request *request)
{
	key_from_id(request, u32_at(bytes + 8), u32_at(bytes));
	request->value_size = u32_at(bytes + 4);
}

void record_write(const struct workload_request *request, char bytes[RECORD_SIZE])
{
	uint32_t fields[] = {htole32(request->id), htole32(request->value_size),
			     htole32(request->tenant)};

	memcpy(bytes, fields, RECORD_SIZE);
}

/* The key is spelled in decimal, as in the CSV files that such traces are made from. */
uint32_t oracle_read(const char *bytes, struct workload_request *request)
{
	request->key_len = sprintf(request->key, "%" PRIu64, u64_at(bytes + 4));
	request->id = request->tenant = 0;
	request->value_size = u32_at(bytes + 12);
	return u32_at(bytes);
}
