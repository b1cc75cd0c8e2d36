/* What a shard asks of the control core. Nothing waits for the outcome. */
#pragma once

#include <stdint.h>

enum order_kind {
	ORDER_REPORT_DUE, /* the shard's cache has credits to collect */
	ORDER_MEMORY,	  /* cache_memlimit: `value` bytes */
	ORDER_REASSIGN,	  /* slabs reassign: one page from class `from` (-1 for any) to `to` */
	ORDER_AUTOMOVE,	  /* slabs automove: `value` 0 stops moving pages, others resume */
	ORDER_VERBOSITY,  /* `value` */
	ORDER_LATENCY,	  /* the back end of `tenant` took `value` microseconds */
	ORDER_BLOCKED,	  /* it was the slowest part of a request of `value` microseconds */
};

enum {
	ORDER_TENANT_SIZE = 64
};

struct order {
	uint32_t kind;
	uint32_t shard; /* filled in on the way */
	int32_t from;
	int32_t to;
	uint64_t value;
	char tenant[ORDER_TENANT_SIZE];
};
