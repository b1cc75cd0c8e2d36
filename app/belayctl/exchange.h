/* Carries one memcached request to a server, by whichever transport that offers. */
#pragma once

#include "app/belayctl/session.h"

enum transport {
	TRANSPORT_UDP,
	TRANSPORT_TCP,
	TRANSPORT_UNIX,
};

struct exchange {
	const char *server;	  /* HOST, HOST:PORT or [IPV6]:PORT, or a unix socket's path */
	enum transport transport; /* UDP becomes TCP if the server's host refuses it */
	uid_t listener;		  /* who must have opened a unix socket, or SOCKET_NO_USER */
	const struct buffer *request;
	struct buffer reply;
	double seconds; /* of the round trip */
};

/* False with the session failed. Free the reply in either case. */
bool exchange_run(struct session *session, struct exchange *exchange);

/* Returns a stream socket to such a server, which does not block, or -1 with the session failed. */
int exchange_connect(struct session *session, const char *server);
