#include "app/workload/key.h"

#include <string.h>
#include <xxhash.h>

enum {
	HEX_DIGITS = 16,
	PADDING = '~',
};

static void put_hex(char *out, uint64_t value)
{
	for (int i = HEX_DIGITS - 1; i >= 0; i--, value >>= 4)
		out[i] = "0123456789abcdef"[value & 15];
}

void key_from_id(struct workload_request *request, uint32_t tenant, uint32_t id)
{
	size_t digits = 1;

	request->id = id;
	request->tenant = tenant;
	for (uint32_t rest = tenant; rest >= 10; rest /= 10)
		digits++;
	request->key[0] = 't';
	for (size_t i = digits; i; i--, tenant /= 10)
		request->key[i] = (char)('0' + tenant % 10);
	request->key[digits + 1] = ':';
	put_hex(request->key + digits + 2, id * 0x9e3779b97f4a7c15);
	request->key_len = digits + 2 + HEX_DIGITS;
}

static size_t plain_length(const char *text, size_t len)
{
	size_t plain = 0;

	while (plain < len && (unsigned char)text[plain] > ' ' && text[plain] != 0x7f)
		plain++;
	return plain;
}

void key_from_text(struct workload_request *request, const char *text, size_t len, uint64_t size)
{
	const size_t longest_start = WORKLOAD_MAX_KEY - HEX_DIGITS;
	size_t kept = plain_length(text, len), used = len;

	if (kept < len || len > WORKLOAD_MAX_KEY || (size && len && text[len - 1] == PADDING)) {
		kept = kept < longest_start ? kept : longest_start;
		put_hex(request->key + kept, XXH3_64bits(text, len));
		used = kept + HEX_DIGITS;
	}
	memcpy(request->key, text, kept);
	size = size > len ? size : len;
	size = size < used ? used : size < WORKLOAD_MAX_KEY ? size : WORKLOAD_MAX_KEY;
	memset(request->key + used, PADDING, size - used);
	request->key_len = size;
	request->id = request->tenant = 0;
}
