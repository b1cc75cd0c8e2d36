/* One memcached request over TCP or a unix socket, and its reply. */
#pragma once

#include "app/belayctl/session.h"
#include "app/common/channel.h"

/* Whether the bytes hold the whole reply to a get of one key, a set or a delete. */
bool stream_reply_is_whole(const char *reply, size_t len);

/* Sends the request, and appends the reply, which may be a binary one. 0, or an errno. */
int stream_converse(struct channel *channel, double deadline, const struct buffer *request,
		    struct buffer *reply);
