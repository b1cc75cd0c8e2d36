/* Failures that a person will read: the cause and, where there is one, the cure. */
#pragma once

#include <stdbool.h>

struct error {
	char text[768];
};

/* Always returns false, so that a failing function can end with `return error_set(...)`. */
bool error_set(struct error *error, const char *format, ...) __attribute__((format(printf, 2, 3)));
