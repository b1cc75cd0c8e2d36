/* The two binary trace formats. All their fields are little-endian. */
#pragma once

#include "app/workload/workload.h"

enum {
	RECORD_SIZE = 12, /* u32 key, value size and tenant */
	ORACLE_SIZE = 24, /* u32 time, u64 key, u32 size, i64 number of the key's next request */
};

/* Whether the start of a file makes sense in the format. */
bool records_plausible(const char *bytes, size_t len);
bool oracle_plausible(const char *bytes, size_t len);

void record_read(const char *bytes, struct workload_request *request);
void record_write(const struct workload_request *request, char bytes[RECORD_SIZE]);

/* Returns the request's time in seconds. */
uint32_t oracle_read(const char *bytes, struct workload_request *request);
