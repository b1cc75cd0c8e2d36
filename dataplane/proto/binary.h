/* The binary protocol's framing. */
#pragma once

#include <stddef.h>
#include <stdint.h>

#include "dataplane/proto/parser.h"

enum {
	BINARY_REQUEST = 0x80,
	BINARY_RESPONSE = 0x81,
};

/* Big-endian. Extras, key and value follow in that order, and body_len is their sum. */
struct binary_header {
	uint8_t magic;
	uint8_t opcode;
	uint16_t key_len;
	uint8_t extras_len;
	uint8_t data_type;
	uint16_t status;
	uint32_t body_len;
	uint32_t opaque;
	uint64_t cas;
};

/* Returns the bytes of the request that it took, or 0 after setting the parser's need. */
size_t binary_parse(struct parser *parser, char *input, size_t len, struct request *request);

/* As quick.h: takes a whole and sound get, delete or store with no CAS, or else returns 0. */
size_t binary_parse_quickly(const char *input, size_t len, size_t max_item,
			    struct request *request);
