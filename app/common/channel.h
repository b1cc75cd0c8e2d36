/* A client's connection to a cache: TLS if that is asked for, and then a login. */
#pragma once

#include <openssl/types.h>
#include <stdbool.h>
#include <sys/types.h>

#include "app/common/password.h"

/* What is not used is NULL. */
struct channel_options {
	const char *user;
	const char *password_file;
	bool sasl; /* logs in by the binary protocol, and not the text one */
	bool tls;  /* the next five imply it */
	const char *ca;
	const char *cert;
	const char *key;
	const char *server_name; /* that the certificate must have, in place of the host's */
	const char *fingerprint; /* the SHA-256 of the one certificate to trust, in hex */
};

/* What all connections to one server share. */
struct channel_config {
	struct channel_options options;
	SSL_CTX *tls;
	char password[PASSWORD_SIZE];
};

struct channel {
	int fd;
	SSL *ssl;
};

static inline bool channel_wants_tls(const struct channel_options *options)
{
	return options->tls || options->ca || options->cert || options->key ||
	       options->server_name || options->fingerprint;
}

/* Reads the password and the certificates that the options name. Free it even on failure. */
bool channel_configure(struct channel_config *config, struct error *error);
void channel_config_free(struct channel_config *config);

enum channel_outcome {
	CHANNEL_OPEN,
	CHANNEL_FAILED,
	CHANNEL_DENIED,
};

/* Takes over a connected socket, which it leaves nonblocking. Close the channel even on failure. */
enum channel_outcome channel_open(struct channel *channel, int fd,
				  const struct channel_config *config, const char *host,
				  double seconds, struct error *error);
void channel_close(struct channel *channel);

/* As send and recv. After EAGAIN, a send must be offered at least the same bytes again. */
ssize_t channel_send(struct channel *channel, const void *data, size_t len);
ssize_t channel_receive(struct channel *channel, void *data, size_t room);

/* These wait, until nothing has moved for so many seconds: errno is then ETIMEDOUT. */
bool channel_send_all(struct channel *channel, const void *data, size_t len, double seconds);
ssize_t channel_receive_some(struct channel *channel, void *data, size_t room, double seconds);

/* Whether bytes wait that a poll of the socket would not show. */
bool channel_has_more(const struct channel *channel);
