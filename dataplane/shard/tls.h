/*
 * A connection's TLS. A helper thread makes the handshake. From then on the shard seals replies
 * into a buffer, so that many records leave in one system call and OpenSSL never waits to write.
 */
#pragma once

#include <sys/types.h>

#include "dataplane/access/access.h"
#include "dataplane/buffer.h"

/* All zeros, and a descriptor, is the start. */
struct tls {
	SSL *ssl;
	int fd;
	bool readable; /* the socket may hold more */
	bool hung_up;  /* so it is read to its end */
	bool ended;
	bool starved; /* OpenSSL has asked for bytes that have not come */
	struct buffer sealed;
	size_t sent; /* of it */
};

enum tls_step {
	TLS_DONE,
	TLS_WANTS_READ,
	TLS_WANTS_WRITE,
	TLS_GONE, /* the client left without a word, as a health check does */
	TLS_FAILED,
};

/* On a helper: goes as far as the socket allows. A failure leaves OpenSSL's code in `error`. */
enum tls_step tls_handshake(struct tls *tls, const struct access *access, unsigned long *error);

/* The user that the client's verified certificate names, or NULL. */
const struct access_user *tls_find_user(const struct tls *tls, const struct access *access);

/* As recv, with EAGAIN. `*more` says whether to call again before the socket is next readable. */
ssize_t tls_receive(struct tls *tls, char *data, size_t room, bool *more);

/* Appends to `sealed`. */
bool tls_seal(struct tls *tls, const char *data, size_t len);

/* Before the socket is closed. */
void tls_close(struct tls *tls);
