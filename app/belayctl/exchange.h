/* Carries one memcached request to a server, by whichever transport that offers. */
#pragma once

#include "app/belayctl/session.h"
#include "app/common/channel.h"

enum transport {
	TRANSPORT_UDP,
	TRANSPORT_TCP,
	TRANSPORT_UNIX,
};

struct exchange {
	const char *server;	  /* HOST, HOST:PORT or [IPV6]:PORT, or a unix socket's path */
	enum transport transport; /* UDP becomes TCP if the server's host refuses it */
	uid_t listener;		  /* who must have opened a unix socket, or SOCKET_NO_USER */
	struct channel_options security;
	const struct buffer *request;
	struct buffer reply;
	double seconds; /* of the round trip */
};

/* False with the session failed. Free the reply in either case. */
bool exchange_run(struct session *session, struct exchange *exchange);

/* A command's options for a login and TLS. They point into its arguments. */
struct channel_options exchange_security(const json_t *arguments);

/* Connects by TCP or a unix socket, and logs in. Close the channel in either case. */
bool exchange_open(struct session *session, const struct exchange *exchange, double timeout,
		   struct channel *channel);
