/* Puts text that anyone may have written on a terminal or into XML, where it must stay text. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#include "dataplane/buffer.h"

/*
 * Appends `text`, with \xNN for each byte that is not well-formed UTF-8 or that belongs to a
 * control character or a change of writing direction. Doing it twice changes nothing more.
 */
void text_append_safe(struct buffer *out, const char *text, size_t len);

/* The same, with XML's special characters as entities. */
void text_append_xml(struct buffer *out, const char *text);

/* The terminal columns that safe text takes, in any locale. */
size_t text_width(const char *text, size_t len);

/* How many bytes of safe text fit in `columns`, ending between characters. */
size_t text_fit(const char *text, size_t len, size_t columns);

/* In terminal columns, from 0. */
struct text_margins {
	size_t start;  /* where the output stands */
	size_t indent; /* of each further line */
	size_t edge;   /* 0 for none */
};

/*
 * Appends safe text, with line breaks between words. A word that is too long for the indent starts
 * further left, and is never broken. Returns the column after the last.
 */
size_t text_wrap(struct buffer *out, const char *text, size_t len, struct text_margins margins);

void text_repeat(struct buffer *out, const char *text, size_t times);

/* Writes the buffer to a descriptor or a file. False, with errno, if that or the buffer failed. */
bool text_write(const struct buffer *text, int fd);
bool text_save(const struct buffer *text, const char *path);

#define CLEAR_LINE "\r\033[K"

struct terminal {
	bool interactive;
	bool colour;  /* interactive, and neither NO_COLOR nor TERM=dumb */
	bool unicode; /* the locale's variables name UTF-8 */
	unsigned columns;
	unsigned rows; /* 80 by 24 when unknown */
};

struct terminal terminal_describe(int fd);
