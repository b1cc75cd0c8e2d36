/*
 * Short cuts for the commands that make up most traffic, in the form that clients send them.
 * Each returns the command's bytes, or 0 to leave it to the general parser, which would agree.
 */
#pragma once

#include <stddef.h>
#include <stdint.h>
#include <string.h>

#include "dataplane/proto/request.h"
#include "dataplane/proto/scan.h"

enum {
	QUICK_NAME_LEN = 4,	 /* "get " and "set " */
	QUICK_META_NAME_LEN = 3, /* "mg " and "ms " */
};

/* Returns the offset of what ends the word that follows the name, or 0 if that is no key. */
static inline size_t quick_key_end(const char *input, size_t len, size_t name_len)
{
	size_t most = len - name_len;

	most = most < REQUEST_MAX_KEY + 1 ? most : REQUEST_MAX_KEY + 1;

	size_t key_len = scan_word(input + name_len, most);

	return key_len && key_len < most ? name_len + key_len : 0;
}

/* Returns the length of a get's one key, or 0. */
static inline size_t quick_get_key_len(const char *input, size_t len)
{
	size_t end = quick_key_end(input, len, QUICK_NAME_LEN);

	if (end < QUICK_NAME_LEN + 2 || memcmp(input + end - 1, "\r\n", 2) != 0)
		return 0;
	return end - 1 - QUICK_NAME_LEN;
}

/* The same for input that may be anything, and must be that get and no more. */
static inline size_t quick_lone_get_key_len(const char *input, size_t len)
{
	if (len <= QUICK_NAME_LEN || memcmp(input, "get ", QUICK_NAME_LEN) != 0)
		return 0;

	size_t key_len = quick_get_key_len(input, len);

	return QUICK_NAME_LEN + key_len + 2 == len ? key_len : 0;
}

static inline void quick_write_get(struct request *request, const char *key, size_t key_len)
{
	*request = (struct request){
		.command = COMMAND_GET, .options = OPTION_LAST, .key = key, .key_len = key_len};
}

static inline size_t quick_get(const char *input, size_t len, struct request *request)
{
	size_t key_len = quick_get_key_len(input, len);

	if (!key_len)
		return 0;
	quick_write_get(request, input + QUICK_NAME_LEN, key_len);
	return QUICK_NAME_LEN + key_len + 2;
}

/* Reads one to nine digits, and returns what follows them; or NULL. */
static inline const char *quick_digits(const char *at, uint32_t *value)
{
	uint32_t sum = 0;
	unsigned len = 0;

	for (; len < 9 && (unsigned char)(at[len] - '0') < 10; len++)
		sum = sum * 10 + (at[len] - '0');
	*value = sum;
	return len ? at + len : NULL;
}

/* The same behind a space. */
static inline const char *quick_number(const char *at, uint32_t *value)
{
	return at && *at == ' ' ? quick_digits(at + 1, value) : NULL;
}

/* `at` ends a store's line. Returns the bytes of the line and its data, if they are right. */
static inline size_t quick_block(const char *input, size_t len, const char *at, size_t max_item,
				 struct request *request)
{
	request->value = at + 2;

	size_t size = (size_t)(request->value - input) + request->value_len + 2;

	if (size > len || request->value_len > max_item || memcmp(at, "\r\n", 2) != 0 ||
	    memcmp(input + size - 2, "\r\n", 2) != 0)
		return 0;
	return size;
}

/* Looks at up to 40 bytes behind the key before it knows that they belong to the input. */
static inline size_t quick_set(const char *input, size_t len, size_t max_item,
			       struct request *request)
{
	size_t key_end = quick_key_end(input, len, QUICK_NAME_LEN);
	const char *at = key_end ? input + key_end : NULL;

	*request = (struct request){
		.command = COMMAND_STORE,
		.mode = STORE_SET,
		.options = OPTION_REMOVE_OLD,
		.key = input + QUICK_NAME_LEN,
		.key_len = key_end - QUICK_NAME_LEN,
	};
	at = quick_number(at, &request->flags);
	at = quick_number(at, &request->expiry);
	at = quick_number(at, &request->value_len);
	if (!at)
		return 0;
	if (!memcmp(at, " noreply", 8)) {
		request->options |= OPTION_QUIET;
		at += 8;
	}
	return quick_block(input, len, at, max_item, request);
}

/* Reads one of the common flags of mg and ms, and returns what follows it; or NULL. */
static inline const char *quick_meta_flag(const char *at, const char *end, struct request *request,
					  unsigned *steps)
{
	switch (*at) {
	case 'v':
		request->options |= OPTION_WITH_VALUE;
		return at + 1;
	case 'q':
		request->options |= OPTION_QUIET;
		return at + 1;
	case 'F':
		return request->command == COMMAND_STORE ? quick_digits(at + 1, &request->flags)
							 : NULL;
	case 'T':
		request->options |= OPTION_TOUCH;
		request->steps[(*steps)++] = 'T';
		return quick_digits(at + 1, &request->expiry);
	case 'O':
		request->opaque_offset = at - request->key;
		request->opaque_len = 1;
		while (at + request->opaque_len < end && request->opaque_len < REQUEST_MAX_OPAQUE &&
		       at[request->opaque_len] > ' ')
			request->opaque_len++;
		request->steps[(*steps)++] = 'O';
		return at + request->opaque_len;
	case 'c':
	case 'f':
	case 'k':
	case 's':
	case 't':
		request->steps[(*steps)++] = *at;
		return at + 1;
	default:
		return NULL;
	}
}

/* mg and ms. */
static inline size_t quick_meta(const char *input, size_t len, size_t max_item,
				struct request *request)
{
	size_t key_end = quick_key_end(input, len, QUICK_META_NAME_LEN);
	const char *at = input + key_end, *end = input + len;
	bool stores = input[1] == 's';
	unsigned steps = 0;
	uint64_t seen = 0;

	if (!key_end || *at != ' ')
		return 0;
	*request = (struct request){
		.protocol = PROTOCOL_META,
		.command = stores ? COMMAND_STORE : COMMAND_META_GET,
		.options = stores ? OPTION_REMOVE_OLD : 0,
		.key = input + QUICK_META_NAME_LEN,
		.key_len = key_end - QUICK_META_NAME_LEN,
	};
	if (stores)
		at = quick_number(at, &request->value_len);
	while (at && at < end && *at == ' ') {
		uint64_t flag = UINT64_C(1) << (at[1] & 63);

		at = seen & flag ? NULL : quick_meta_flag(at + 1, end, request, &steps);
		seen |= flag;
	}
	if (!at || at + 2 > end)
		return 0;
	if (stores)
		return quick_block(input, len, at, max_item, request);
	return memcmp(at, "\r\n", 2) ? 0 : (size_t)(at + 2 - input);
}
