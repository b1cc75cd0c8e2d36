/* Sentences, which wrap between words on a terminal. Other readers get each line whole. */
#pragma once

#include "app/common/text.h"

/* 0 if there is no edge. */
size_t prose_width(const struct terminal *terminal);

/*
 * Appends lines of safe text, and frees them. What is too long goes on under the line's last
 * column, which is what follows its last gap of two spaces or more.
 */
void prose_wrap(struct buffer *lines, const struct terminal *terminal, struct buffer *out);

/* The same, straight to a descriptor. */
bool prose_print(struct buffer *lines, int fd);
