#include <resolv.h>

#include "dataplane/proto/reply_forms.h"

enum {
	MAX_ENCODED_KEY = (REQUEST_MAX_KEY + 2) / 3 * 4 + 1
};

bool reply_key_is_word(const char *key, size_t len)
{
	for (size_t i = 0; i < len; i++) {
		if (key[i] == ' ' || key[i] == '\r' || key[i] == '\n' || !key[i])
			return false;
	}
	return true;
}

char *reply_put_key(char *at, const struct request *request, bool *base64)
{
	if ((request->options & OPTION_BASE64) &&
	    !reply_key_is_word(request->key, request->key_len))
		*base64 = true;
	if (!*base64)
		return reply_put(at, request->key, request->key_len);
	return at +
	       b64_ntop((const unsigned char *)request->key, request->key_len, at, MAX_ENCODED_KEY);
}

/* Whether a reply returns a flag that was asked for. */
static bool is_returned(char flag, const struct request *request, bool has_item)
{
	switch (flag) {
	case 'O':
	case 'k':
		return true;
	case 'c':
		return has_item || request->command == COMMAND_STORE;
	case 't':
		return has_item;
	case 'f':
	case 'h':
	case 'l':
	case 's':
		return has_item && request->command == COMMAND_META_GET;
	default:
		return false;
	}
}

static char *put_flag(char *at, char flag, const struct request *request,
		      const struct reply_item *item)
{
	bool base64 = item->binary_key;

	*at++ = ' ';
	*at++ = flag;
	switch (flag) {
	case 'O':
		return reply_put(at, request->key + request->opaque_offset + 1,
				 request->opaque_len - 1);
	case 'k':
		at = reply_put_key(at, request, &base64);
		return base64 ? REPLY_PUT(at, " b") : at;
	case 'c':
		return decimal_put(at, item->cas);
	case 'f':
		return decimal_put(at, item->flags);
	case 'h':
		return decimal_put(at, item->fetched);
	case 'l':
		return decimal_put(at, item->idle);
	case 's':
		return decimal_put(at, item->value_len);
	default:
		return item->ttl < 0 ? REPLY_PUT(at, "-1") : decimal_put(at, item->ttl);
	}
}

static char *put_flags(char *at, const struct request *request, const struct reply_item *item,
		       bool has_item)
{
	for (unsigned i = 0; i < REQUEST_MAX_STEPS && request->steps[i]; i++) {
		if (is_returned(request->steps[i], request, has_item))
			at = put_flag(at, request->steps[i], request, item);
	}
	if (item->lost)
		at = REPLY_PUT(at, " Z");
	if (item->stale)
		at = REPLY_PUT(at, " X");
	if (item->won)
		at = REPLY_PUT(at, " W");
	return REPLY_PUT(at, "\r\n");
}

void reply_meta_status(const struct request *request, enum status status, uint64_t cas,
		       struct buffer *out)
{
	static const char *const codes[] = {
		[STATUS_OK] = "HD",
		[STATUS_NOT_FOUND] = "NF",
		[STATUS_EXISTS] = "EX",
		[STATUS_NOT_STORED] = "NS",
	};
	bool reads = request->command == COMMAND_META_GET || request->command == COMMAND_META_DEBUG;
	struct reply_item item = {.cas = cas, .binary_key = request->options & OPTION_BASE64};
	char *at;

	if ((request->options & OPTION_QUIET) && (reads || status == STATUS_OK))
		return;
	if (!(at = buffer_reserve(out, REPLY_MAX_HEAD)))
		return;
	at = reply_put(at, reads ? "EN" : codes[status], 2);
	out->len = put_flags(at, request, &item, false) - out->data;
}

char *reply_meta_hit(const struct request *request, const struct reply_item *item,
		     struct buffer *out)
{
	bool with_value = request->options & OPTION_WITH_VALUE;
	bool whole = with_value && !(request->options & OPTION_SLICED);
	char *at = buffer_reserve(out, (size_t)REPLY_MAX_HEAD + (whole ? item->value_len : 0));

	if (!at)
		return NULL;
	at = with_value ? decimal_put(REPLY_PUT(at, "VA "), item->value_len) : REPLY_PUT(at, "HD");
	at = put_flags(at, request, item, true);
	out->len = (whole ? REPLY_PUT(at + item->value_len, "\r\n") : at) - out->data;
	return whole ? at : NULL;
}
