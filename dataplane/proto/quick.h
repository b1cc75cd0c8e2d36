/*
 * Short cuts for the two commands that make up most traffic, in the form that clients send them.
 * Each returns the command's bytes, or 0 to leave it to the general parser, which would agree.
 */
#pragma once

#include <stddef.h>
#include <stdint.h>
#include <string.h>

#include "dataplane/proto/request.h"
#include "dataplane/proto/scan.h"

enum {
	QUICK_NAME_LEN = 4 /* "get " and "set " */
};

/* Returns the offset of what ends the word that follows the name, or 0 if that is no key. */
static inline size_t quick_key_end(const char *input, size_t len)
{
	size_t most = len - QUICK_NAME_LEN;

	most = most < REQUEST_MAX_KEY + 1 ? most : REQUEST_MAX_KEY + 1;

	size_t key_len = scan_word(input + QUICK_NAME_LEN, most);

	return key_len && key_len < most ? QUICK_NAME_LEN + key_len : 0;
}

/* Returns the length of a get's one key, or 0. */
static inline size_t quick_get_key_len(const char *input, size_t len)
{
	size_t end = quick_key_end(input, len);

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

/* Reads a space and one to nine digits, and returns what follows them; or NULL. */
static inline const char *quick_number(const char *at, uint32_t *value)
{
	uint32_t sum = 0;
	unsigned len = 1;

	if (!at || *at != ' ')
		return NULL;
	for (; len < 10 && (unsigned char)(at[len] - '0') < 10; len++)
		sum = sum * 10 + (at[len] - '0');
	*value = sum;
	return len > 1 ? at + len : NULL;
}

/* Looks at up to 40 bytes behind the key before it knows that they belong to the input. */
static inline size_t quick_set(const char *input, size_t len, size_t max_item,
			       struct request *request)
{
	size_t key_end = quick_key_end(input, len);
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
	request->value = at + 2;

	size_t size = (size_t)(request->value - input) + request->value_len + 2;

	if (size > len || request->value_len > max_item || memcmp(at, "\r\n", 2) != 0 ||
	    memcmp(input + size - 2, "\r\n", 2) != 0)
		return 0;
	return size;
}
