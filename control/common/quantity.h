/* Numbers, sizes and durations as people type them. An error quotes the text and shows a good one.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "dataplane/error.h"

enum {
	QUANTITY_TEXT_SIZE = 32
};

/* A whole number from `min` to `max`. */
bool quantity_parse_count(const char *text, uint64_t min, uint64_t max, uint64_t *count,
			  struct error *error);

/* A finite decimal number from `min` to `max`. */
bool quantity_parse_real(const char *text, double min, double max, double *real,
			 struct error *error);

/*
 * Reads 512, 2G, 2 GiB, 2gb, 1.5m and the like. Every unit is a power of 1024, as in memcached. A
 * bare number counts in `unit` bytes: 1 for most options, 1 << 20 for -m.
 */
bool quantity_parse_size(const char *text, uint64_t unit, uint64_t *bytes, struct error *error);

/* Reads 250ms, 30s, 5 min, 1.5h and the like. A bare number counts seconds. */
bool quantity_parse_duration(const char *text, uint64_t *milliseconds, struct error *error);

/* These write text that reads back exactly, such as 64M, 1025B and 90s, and return it. */
char *quantity_format_real(double real, char text[QUANTITY_TEXT_SIZE]);
char *quantity_format_size(uint64_t bytes, char text[QUANTITY_TEXT_SIZE]);
char *quantity_format_duration(uint64_t milliseconds, char text[QUANTITY_TEXT_SIZE]);
