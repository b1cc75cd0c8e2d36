/* A connection's way from its accept to its user: the TLS handshake, and the login. */
#pragma once

#include "dataplane/shard/connection.h"

/* For a connection that has just been opened. */
void login_begin(struct connection *connection, struct executor *executor, bool tls);

/* Whether it has yet to finish either. */
static inline bool login_is_pending(const struct connection *connection)
{
	return connection->handshaking || connection->user == &access_nobody;
}

/* Turns a COMMAND_LOGIN into its answer, unless that takes a helper. */
void login_try(struct connection *connection, struct executor *executor, struct request *request);

/* Fills the connection's job, if it needs a helper now, and returns whether it does. */
bool login_make_job(struct connection *connection, struct executor *executor);

/* When the job is back. */
void login_end_job(struct connection *connection, struct executor *executor);

/* For a new table, before the old is released. Returns false if its user is gone. */
bool login_rebind(struct connection *connection, const struct access *access);
