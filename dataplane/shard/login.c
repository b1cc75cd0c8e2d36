#include "dataplane/shard/login.h"

#include <stdio.h>

#include "dataplane/proto/login.h"

void login_begin(struct connection *connection, struct executor *executor, bool tls)
{
	connection->handshaking = tls;
	if (service_needs_login(&executor->service)) {
		connection->user = &access_nobody;
		login_lock(&connection->parser);
	}
}

/* At most one a tick. It names no user, since people type their passwords in that place. */
static void report(const struct connection *connection, struct executor *executor,
		   enum control_message_kind kind, uint64_t cause)
{
	struct control_message message = {kind, .value = cause, .tenant = "a local client"};
	union socket_address peer = {.v6 = {0}};

	if (executor->failure_reported == executor->now)
		return;
	executor->failure_reported = executor->now;
	getpeername(connection->fd, &peer.any, &(socklen_t){sizeof(peer)});
	if (peer.any.sa_family == AF_INET || peer.any.sa_family == AF_INET6) {
		struct address address = address_from_socket(&peer.any);

		address_format(&address, message.tenant);
	} else if (!peer.any.sa_family) {
		strcpy(message.tenant, "a client that has left");
	}
	executor->post(executor->context, &message);
}

static void conclude(struct connection *connection, struct executor *executor,
		     struct request *request, const struct access_user *user)
{
	explicit_bzero((char *)request->value, request->value_len);
	executor->net->auth_cmds++;
	executor->net->auth_errors += !user;
	if (!user)
		report(connection, executor, CONTROL_LOGIN_FAILED, 0);
	connection->user = user ?: &access_nobody;
	login_conclude(&connection->parser, request, user);
}

/* Returns the stored password that a helper must try, or NULL if the request has its answer. */
static struct access_password *check(struct connection *connection, struct executor *executor,
				     struct request *request)
{
	const struct access *access = executor->access;
	uint64_t id = access_id(access->key, request->key, request->key_len);
	struct access_password *unknown;
	bool right = access_check(access, id, request->value, request->value_len, &unknown);

	if (!right && unknown)
		return unknown;
	conclude(connection, executor, request, right ? access_find(access, id) : NULL);
	return NULL;
}

void login_try(struct connection *connection, struct executor *executor, struct request *request)
{
	check(connection, executor, request);
}

bool login_make_job(struct connection *connection, struct executor *executor)
{
	struct request *request = &connection->opener;
	struct access_password *stored = NULL;

	if (connection->handshaking && connection_has_work(connection)) {
		connection->job = (struct helper_job){.tls = &connection->tls};
		connection->readable = connection->writable = false;
	} else if (connection_awaits(connection, ROUTE_LOGIN) &&
		   (stored = check(connection, executor, request))) {
		connection->job = (struct helper_job){.stored = stored,
						      .password = request->value,
						      .len = request->value_len,
						      .user = stored->user};
	} else {
		return false;
	}
	connection->job.access = access_hold(executor->access);
	return true;
}

static void end_handshake_step(struct connection *connection, struct executor *executor,
			       const struct access_user *user)
{
	const struct helper_job *job = &connection->job;

	if (job->step == TLS_FAILED && !connection->broken) {
		executor->net->ssl_handshake_errors++;
		report(connection, executor, CONTROL_HANDSHAKE_FAILED, job->error);
	}
	connection->broken |= job->step >= TLS_GONE;
	if (job->step != TLS_DONE)
		return;
	connection->handshaking = false;
	connection->readable = connection->writable = true;
	if (user) {
		connection->user = user;
		login_unlock(&connection->parser);
	}
}

void login_end_job(struct connection *connection, struct executor *executor)
{
	struct helper_job *job = &connection->job;
	const struct access_user *user =
		job->accepted ? access_find(executor->access, job->user) : NULL;

	if (job->tls)
		end_handshake_step(connection, executor, user);
	else if (job->access == executor->access) /* or else the password may have changed */
		conclude(connection, executor, &connection->opener, user);
	access_release(job->access);
	job->access = NULL;
}

bool login_rebind(struct connection *connection, const struct access *access)
{
	if (!connection->user || connection->user == &access_nobody)
		return true;
	connection->user = access_find(access, connection->user->id) ?: &access_nobody;
	return connection->user != &access_nobody;
}
