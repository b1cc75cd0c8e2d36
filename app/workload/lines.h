/* The lines of a text trace, whatever ends them. */
#pragma once

#include "app/workload/fields.h"
#include "app/workload/input.h"

enum {
	HEAD_LINES = 64 /* what a format is told from */
};

enum step {
	STEP_FAILED = -1,
	STEP_END,
	STEP_READ,
	STEP_BAD_LINE, /* the next can still be read */
};

struct lines {
	struct input *input;
	char newline;
	bool in_long_line;
	uint64_t number; /* of the last one read */
};

/* Cuts the first bytes of the input into lines, which are still to be read. Returns how many. */
size_t lines_start(struct lines *lines, const char *bytes, size_t len,
		   struct span head[HEAD_LINES]);

/* The line stays valid until the next call. A blank one is empty. */
enum step lines_next(struct lines *lines, struct span *line, struct error *error);
