/* Spells a request's key. */
#pragma once

#include "app/workload/workload.h"

/* "t<tenant>:<16 hex digits>" */
void key_from_id(struct workload_request *request, uint32_t tenant, uint32_t id);

/*
 * A trace's key, padded to `size` when anonymising has shortened it. One that memcached would
 * refuse keeps its start, for the sake of tenants' prefixes, and ends in a hash.
 */
void key_from_text(struct workload_request *request, const char *text, size_t len, uint64_t size);
