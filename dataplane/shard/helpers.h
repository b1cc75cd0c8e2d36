/*
 * The threads that do what would stall a shard: TLS handshakes, and the checking of slow hashes.
 * Hashes have a thread to themselves, so that wrong passwords hold up no handshake.
 */
#pragma once

#include <pthread.h>

#include "dataplane/exec/service.h"
#include "dataplane/shard/mailbox.h"
#include "dataplane/shard/tls.h"

enum {
	/* Each makes some 1,000 handshakes a second with RSA, and more with elliptic curves. */
	HELPERS_FOR_HANDSHAKES = 8
};

/* One step for one connection, which does nothing else meanwhile. */
struct helper_job {
	struct message message;
	struct mailbox *reply_to;
	struct access *access; /* a reference, until the reply has been read */
	uint64_t deadline_ns;  /* after which it is not worth doing */

	struct tls *tls; /* for a handshake */
	enum tls_step step;
	unsigned long error;

	struct access_password *stored; /* or else for a check */
	const char *password;
	size_t len;

	bool accepted; /* the password or the client's certificate, as that of */
	uint64_t user;
};

struct helper {
	struct mailbox mailbox;
	pthread_t thread;
	bool running;
	atomic_bool stopping;
};

/* All zeros has none. */
struct helpers {
	struct helper passwords;
	struct helper handshakes[HELPERS_FOR_HANDSHAKES];
	unsigned handshake_count;
};

/* Starts those that the service needs. Stop them even on failure. */
bool helpers_start(struct helpers *helpers, const struct service *service);

/* After the shards have ended. Jobs that wait are forgotten. */
void helpers_stop(struct helpers *helpers);

void helpers_send(struct helpers *helpers, unsigned shard, struct helper_job *job);
