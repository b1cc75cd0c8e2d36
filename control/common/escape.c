#include "control/common/escape.h"

#include <stdint.h>
#include <stdio.h>
#include <string.h>

size_t escape_printable_length(const char *text)
{
	static const uint32_t lowest[] = {[2] = 0xa0, [3] = 0x800, [4] = 0x10000};
	const unsigned char *bytes = (const unsigned char *)text;

	if (bytes[0] < 0xc0 || bytes[0] >= 0xf8)
		return bytes[0] >= ' ' && bytes[0] <= '~';

	size_t len = bytes[0] < 0xe0 ? 2 : bytes[0] < 0xf0 ? 3 : 4;
	uint32_t code = bytes[0] & (0x7f >> len);

	for (size_t i = 1; i < len; i++) {
		if ((bytes[i] & 0xc0) != 0x80)
			return 0;
		code = code << 6 | (bytes[i] & 0x3f);
	}
	return code < lowest[len] || code > 0x10ffff || (code >= 0xd800 && code < 0xe000) ? 0 : len;
}

static char *put_hex(char *out, char byte)
{
	return out + snprintf(out, ESCAPED_SIZE(1), "\\x%02x", (unsigned char)byte);
}

char *escape_text(const char *text, char *out)
{
	char *end = out;

	while (*text) {
		size_t len = escape_printable_length(text);

		end = len ? mempcpy(end, text, len) : put_hex(end, *text++);
		text += len;
	}
	*end = '\0';
	return out;
}

char *escape_key(const char *key, size_t len, char *out)
{
	char *end = out;

	for (size_t i = 0; i < len; i++) {
		if (key[i] >= ' ' && key[i] <= '~' && key[i] != '\\')
			*end++ = key[i];
		else
			end = put_hex(end, key[i]);
	}
	*end = '\0';
	return out;
}
