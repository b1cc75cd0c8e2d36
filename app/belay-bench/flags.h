/* The table of flags, from which both the parser and the help come. */
#pragma once

#include "app/belay-bench/options.h"

enum flag_kind {
	FLAG_SWITCH,
	FLAG_TEXT,
	FLAG_COUNT, /* these three fill a uint64_t */
	FLAG_SIZE,
	FLAG_DURATION,
	FLAG_REAL, /* these two fill a double */
	FLAG_RATE,
	FLAG_PROTOCOL,
	FLAG_SERVER,
	FLAG_ADDRESS,
	FLAG_MAC,
};

/* What a flag makes sense with. */
enum flag_scope {
	SCOPE_ANY,
	SCOPE_TCP,
	SCOPE_NIC,
	SCOPE_IN_PROCESS,
	SCOPE_SYNTHETIC,
	SCOPE_REPLAY
};

/* A row with no name is a heading of the help. */
struct flag {
	const char *name;
	const char *argument;
	const char *help;
	enum flag_kind kind;
	enum flag_scope scope;
	size_t offset; /* in struct options */
	double min, max;
};

/* Ends with a row that has no help. */
extern const struct flag flags[];

bool flag_read(const struct flag *flag, const char *text, struct options *options,
	       struct error *error);
