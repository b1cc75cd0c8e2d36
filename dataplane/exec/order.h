/* What a shard asks of the control core. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum order_kind {
	ORDER_REPORT_DUE, /* the shard's cache has credits to collect */
	ORDER_LATENCY,	  /* the back end of `tenant` took `value` microseconds */
	ORDER_BLOCKED,	  /* it was the slowest part of a request of `value` microseconds */

	/* Each of these gets a verdict, and a shard sends no other of them until then. */
	ORDER_STATS_RESET,
	ORDER_MEMORY,	 /* cache_memlimit: `value` bytes */
	ORDER_AUTOMOVE,	 /* slabs automove: `value` 0 stops moving pages, others resume */
	ORDER_VERBOSITY, /* `value` */
};

enum {
	ORDER_TENANT_SIZE = 64
};

struct order {
	uint32_t kind;
	uint32_t shard; /* filled in on the way */
	uint64_t value;
	char tenant[ORDER_TENANT_SIZE];
};

/* Of a shard's one order that gets a verdict. */
enum order_state {
	ORDER_NONE,
	ORDER_SENT,
	ORDER_ABANDONED, /* sent, and its client has been told that the control core is busy */
	ORDER_OBEYED,
	ORDER_REFUSED,
};

/* A flow's wait for a verdict. It starts as zeros. */
struct order_wait {
	uint32_t since; /* a tick */
	bool sent;
};
