/* A parsed command, whatever protocol it came in. A multiget is one request for each key. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* The version of memcached whose protocol this is. Clients choose their features by it. */
#define MEMCACHED_VERSION "1.6.18"

enum {
	REQUEST_MAX_KEY = 250,
	REQUEST_MAX_OPAQUE = 32, /* of a meta command, with its O */
	REQUEST_MAX_STEPS = 11,
	REQUEST_MAX_TENANT = 63,
	REQUEST_CLASSES = 64, /* class numbers are below this */

	/* An expiry is 0 for never, seconds from now up to this, and Unix time above it. */
	EXPIRY_MAX_RELATIVE = 30 * 24 * 60 * 60,
	EXPIRY_PAST = EXPIRY_MAX_RELATIVE + 1,
};

/* Which shards carry a request out. */
enum route {
	ROUTE_KEY,  /* the key's owner */
	ROUTE_HERE, /* the shard that received it: errors, version, no-ops */
	ROUTE_ALL,  /* every shard, and then the receiving one writes the reply: flush_all, stats */
	ROUTE_TOUR, /* each shard in turn, in slices: dumps. Streams only */
	ROUTE_ANY,  /* one shard, and the next time another */
	ROUTE_CONTROL, /* none: the control core does, and the flow waits for its reply */
	ROUTE_LOGIN,   /* none: the connection does, and turns it into its answer */
};

enum protocol {
	PROTOCOL_TEXT,
	PROTOCOL_META,
	PROTOCOL_BINARY,
};

enum command {
	/* ROUTE_KEY */
	COMMAND_GET,
	COMMAND_STORE,	   /* `mode` is an enum store_mode */
	COMMAND_TOO_LARGE, /* a store whose value the parser skips */
	COMMAND_DELETE,
	COMMAND_INCR,
	COMMAND_DECR,
	COMMAND_TOUCH,
	COMMAND_META_GET,
	COMMAND_META_DEBUG,

	/* ROUTE_HERE */
	COMMAND_ANSWER, /* `value` is the reply's line, or its body if binary */
	COMMAND_REFUSE, /* the same for bad input; if binary, `mode` is an enum status */
	COMMAND_REPORT, /* `key` is a tenant, `number` microseconds, `mode` an enum report_kind */

	/* ROUTE_ALL */
	COMMAND_FLUSH,
	COMMAND_STATS, /* `mode` is an enum stats_group */

	/* ROUTE_CONTROL */
	COMMAND_STATS_RESET,
	COMMAND_VERBOSITY, /* these three take `number` */
	COMMAND_MEMLIMIT,
	COMMAND_AUTOMOVE,
	COMMAND_REFRESH,

	/* ROUTE_LOGIN */
	COMMAND_LOGIN, /* `key` is the user, and `value` the password */

	/* ROUTE_ANY */
	COMMAND_REASSIGN,

	/* ROUTE_TOUR: in a dump, bit n of `number` asks for class n */
	COMMAND_CACHEDUMP,
	COMMAND_METADUMP,
	COMMAND_CONNECTIONS,
};

enum store_mode {
	STORE_SET,
	STORE_ADD,
	STORE_REPLACE,
	STORE_APPEND,
	STORE_PREPEND,
	STORE_CAS,
};

enum stats_group {
	STATS_GENERAL,
	STATS_SETTINGS,
	STATS_ITEMS,
	STATS_SLABS,
	STATS_SIZES,
};

enum report_kind {
	REPORT_LATENCY,
	REPORT_BLOCKED,
};

/* How a command ended. Each protocol has its own words for these. */
enum status {
	STATUS_OK,
	STATUS_NOT_FOUND,
	STATUS_EXISTS,
	STATUS_NOT_STORED,
	STATUS_TOO_LARGE, /* errors from here on */
	STATUS_NO_MEMORY,
	STATUS_NOT_NUMBER,
	STATUS_NO_FLUSH,
	STATUS_BUSY,
	STATUS_INVALID,
	STATUS_UNKNOWN,
	STATUS_UDP_TOO_LONG,
	STATUS_AUTH_FAILED, /* these three are the binary protocol's alone */
	STATUS_AUTH_CONTINUE,
	STATUS_DENIED,
};

enum request_option {
	OPTION_QUIET = 1 << 0,	     /* noreply, the q flag or a quiet opcode */
	OPTION_LAST = 1 << 1,	     /* the last key of a text get, which END follows */
	OPTION_WITH_CAS = 1 << 2,    /* a text get returns the CAS */
	OPTION_WITH_KEY = 1 << 3,    /* a binary get returns the key */
	OPTION_WITH_VALUE = 1 << 4,  /* a meta command returns the value */
	OPTION_TOUCH = 1 << 5,	     /* an item that is found takes `expiry` */
	OPTION_COMPARE = 1 << 6,     /* the item must have `cas` */
	OPTION_VIVIFY = 1 << 7,	     /* a miss creates the item, with `vivify_expiry` */
	OPTION_INVALIDATE = 1 << 8,  /* marks the item stale instead of removing or keeping it */
	OPTION_NO_BUMP = 1 << 9,     /* the read does not count as a use */
	OPTION_BASE64 = 1 << 10,     /* the key came encoded */
	OPTION_REMOVE_OLD = 1 << 11, /* a store that is too large takes the old value with it */
	OPTION_SLICED = 1 << 12,     /* the reply stops where its value begins; slices follow */
	OPTION_ADMIN = 1 << 13,	     /* the answer says that a setting was changed */
	OPTION_BOUND = 1 << 14,	     /* a flush or a dump is only of the tenants of `user` */
	OPTION_NO_WIN = 1 << 15,     /* the client may not refresh the item */
};

/* Plain data, copied freely. Its pointers are into the input, which outlives it, or constant. */
struct request {
	const char *key;
	union {
		const char *value;
		uint64_t number; /* the delta of an incr, or a command's argument */
	};
	union {
		uint64_t cas;
		uint64_t user;
	};
	union {
		struct {
			uint32_t value_len;
			uint32_t flags;
		};
		uint64_t initial;	 /* of a vivified counter */
		uint32_t recache_expiry; /* a meta get wins an item that ends before this */
		uint32_t limit;		 /* items of a cachedump; 0 for all */
		struct {
			int32_t from_class;
			int32_t to_class;
		};
	};
	uint32_t expiry;
	uint32_t vivify_expiry;
	union {
		uint32_t opaque; /* binary, in the wire's byte order */
		struct {
			uint16_t opaque_offset; /* meta: the O token, counted from `key` */
			uint16_t opaque_len;
		};
	};
	uint16_t options;
	uint8_t key_len;
	uint8_t route;
	bool closes; /* the connection ends after the reply */
	uint8_t protocol;
	uint8_t command;
	uint8_t mode;
	uint8_t opcode;
	/* The meta flags whose order shows in the reply. Ends at a zero, unless it is full. */
	char steps[REQUEST_MAX_STEPS];
};

_Static_assert(sizeof(struct request) == 64, "a request crosses between cores in one cache line");

static inline bool request_reads_value(const struct request *request)
{
	return request->command == COMMAND_GET ||
	       (request->command == COMMAND_META_GET && (request->options & OPTION_WITH_VALUE));
}

/* Whether it leaves an item that it finds as it is, but for the marks of the meta protocol. */
static inline bool request_only_reads(const struct request *request)
{
	return (request->command == COMMAND_GET || request->command == COMMAND_META_GET) &&
	       !(request->options & OPTION_TOUCH);
}
