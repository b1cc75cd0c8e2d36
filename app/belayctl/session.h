/* One run of belayctl: its connection to the daemon, where output goes, and how it failed. */
#pragma once

#include <jansson.h>

#include "app/common/text.h"
#include "control/common/socket_path.h"

/* The last three are sysexits.h's. */
enum status {
	STATUS_OK = 0,
	STATUS_FAILED = 1,
	STATUS_NOT_FOUND = 2,
	STATUS_USAGE = 64,
	STATUS_UNREACHABLE = 69,
	STATUS_DENIED = 77,
};

struct session {
	const char *socket; /* NULL to look for the daemon */
	unsigned port;	    /* which daemon to look for; 0 for any */
	double timeout;	    /* seconds; 0 for the default */
	bool json;
	struct terminal terminal;
	int fd;	      /* -1 until the first request */
	uid_t daemon; /* the user who opened the socket, once connected */
	char path[SOCKET_PATH_SIZE];
	enum status status;
	struct error error; /* empty when the status needs no words */
};

/* Returns NULL, so that a function that makes a result can end with it. */
void *session_fail(struct session *session, enum status status, const char *format, ...)
	__attribute__((format(printf, 3, 4)));

/* Returns the command's result, or NULL with the session failed. `arguments` may be NULL. */
json_t *session_ask(struct session *session, const char *command, json_t *arguments);

/* The same for a further reply. */
json_t *session_hear(struct session *session);

void session_disconnect(struct session *session);

/* Seconds on the monotonic clock. */
double session_now(void);

/* How many seconds to wait for the daemon. */
double session_timeout(const struct session *session);

/* Waits for poll's `events`. False once the clock has passed `deadline`, or at a signal. */
bool session_wait(int fd, short events, double deadline);
