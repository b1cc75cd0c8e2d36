/* Makes users' bytes safe for a log, a terminal or JSON, by writing the unsafe ones as \xNN. */
#pragma once

#include <stddef.h>

#define ESCAPED_SIZE(len) (4 * (len) + 1)

/* Keeps printable UTF-8. `out` holds ESCAPED_SIZE(strlen(text)) bytes, and is returned. */
char *escape_text(const char *text, char *out);

/* Keeps printable ASCII but for the backslash, so that the key can be read back. */
char *escape_key(const char *key, size_t len, char *out);

/* The length of the printable UTF-8 character that starts `text`, or 0 if none does. */
size_t escape_printable_length(const char *text);
