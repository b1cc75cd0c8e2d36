/* The header of the binary protocol's frames, for both ends. */
#pragma once

#include <stdint.h>

enum {
	BINARY_REQUEST = 0x80,
	BINARY_RESPONSE = 0x81,
	BINARY_SASL_LIST = 0x20,
	BINARY_SASL_AUTH = 0x21,
	BINARY_SASL_STEP = 0x22,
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
