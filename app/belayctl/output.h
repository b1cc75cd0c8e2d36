/* Where a command writes what it streams: a new private file, a pipe, or standard output. */
#pragma once

#include <stdint.h>

#include "app/belayctl/session.h"

struct output {
	const char *path;
	const char *form;  /* a clause that says that it is not compressed */
	const char *piped; /* the command that writes to standard output */
	int fd;
	bool created;
	bool failed;
	uint64_t bytes;
};

/* A path of - is standard output, and the command's summary then goes to standard error. */
bool output_open(struct session *session, struct output *output);
