/* GET /metrics, /healthz and /readyz, served by libmicrohttpd within the control loop. */
#pragma once

#include "control/control.h"

enum {
	HTTP_MAX_CLIENTS = 16,
	HTTP_PATIENCE_SECONDS = 10,
};

struct http;

struct http *http_open(struct control *control, const struct endpoint *endpoint,
		       struct error *error);
void http_close(struct http *http);
