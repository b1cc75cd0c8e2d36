/* Parses the binary protocol. */
#pragma once

#include <stddef.h>
#include <stdint.h>

#include "dataplane/proto/binary_header.h"
#include "dataplane/proto/parser.h"

/* Returns the bytes of the request that it took, or 0 after setting the parser's need. */
size_t binary_parse(struct parser *parser, char *input, size_t len, struct request *request);

/* As quick.h: takes a whole and sound get, delete or store with no CAS, or else returns 0. */
size_t binary_parse_quickly(const char *input, size_t len, size_t max_item,
			    struct request *request);

/* These make a request of a fixed reply. */
void binary_answer(struct request *request, const char *body);
void binary_refuse(struct request *request, enum status status, bool closes);
