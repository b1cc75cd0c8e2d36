/* A shard's message to the control core. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum control_message_kind {
	CONTROL_REPORT_DUE,	  /* the shard's cache has credits to collect */
	CONTROL_LATENCY,	  /* the back end of `tenant` took `value` microseconds */
	CONTROL_BLOCKED,	  /* it was the slowest part of a request of `value` microseconds */
	CONTROL_LOGIN_FAILED,	  /* `tenant` holds the client's address */
	CONTROL_HANDSHAKE_FAILED, /* likewise, and `value` is OpenSSL's error or 0 */

	/* Each of these gets a reply, and a shard sends no other of them until then. */
	CONTROL_STATS_RESET,
	CONTROL_MEMORY,	   /* cache_memlimit: `value` bytes */
	CONTROL_AUTOMOVE,  /* slabs automove: `value` 0 stops moving pages, others resume */
	CONTROL_VERBOSITY, /* `value` */
	CONTROL_REFRESH,   /* refresh_certs */
};

enum {
	CONTROL_TENANT_SIZE = 64
};

struct control_message {
	uint32_t kind;
	uint32_t shard; /* filled in on the way */
	uint64_t value;
	char tenant[CONTROL_TENANT_SIZE];
};

/* Of a shard's one message that gets a reply. */
enum control_reply {
	CONTROL_REPLY_NONE,
	CONTROL_REPLY_AWAITED,
	CONTROL_REPLY_ABANDONED, /* sent, and its client has been told that the control core is busy
				  */
	CONTROL_REPLY_ACCEPTED,
	CONTROL_REPLY_REFUSED,
};

/* A flow's wait for that reply. It starts as zeros. */
struct control_wait {
	uint32_t since; /* a tick */
	bool sent;
};
