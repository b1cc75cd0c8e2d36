/* Sentences for the user about how a trace was read. They may quote the trace. */
#pragma once

enum {
	REMARKS_MAX = 16, /* more than there are kinds of them */
	REMARK_SIZE = 512,
};

/* All zeros is empty. */
struct remarks {
	unsigned count;
	char texts[REMARKS_MAX][REMARK_SIZE];
};

/* A remark that is already there is not repeated. */
void remarks_add(struct remarks *remarks, const char *format, ...)
	__attribute__((format(printf, 2, 3)));
