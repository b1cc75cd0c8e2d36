/* Each protocol's share of reply.h. Private to the reply writers. */
#pragma once

#include "dataplane/proto/reply.h"

/* For a status that is no error. */
void reply_meta_status(const struct request *request, enum status status, uint64_t cas,
		       struct buffer *out);
char *reply_meta_hit(const struct request *request, const struct reply_item *item,
		     struct buffer *out);

void reply_binary_status(const struct request *request, enum status status, uint64_t cas,
			 struct buffer *out);
char *reply_binary_hit(const struct request *request, const struct reply_item *item,
		       struct buffer *out);

/* A success with this key and value. */
void reply_binary_pair(const struct request *request, uint64_t cas, const char *key,
		       const void *value, size_t value_len, struct buffer *out);
