#include "control/monitor/http.h"

#include <errno.h>
#include <microhttpd.h>
#include <stdlib.h>
#include <unistd.h>

#include "control/monitor/exposition.h"

#define METRICS_TYPE "text/plain; version=0.0.4; charset=utf-8"
#define TEXT_TYPE "text/plain; charset=utf-8"

/* A connection. It is suspended while its broadcast is out. */
struct scraper {
	struct http *http;
	struct MHD_Connection *connection;
	struct broadcast broadcast;
	struct MHD_Response *response;
	TAILQ_ENTRY(scraper) link;
};

struct http {
	struct control *control;
	struct MHD_Daemon *daemon;
	struct watch watch;
	struct timer timer;
	TAILQ_HEAD(, scraper) scrapers; /* the one idle longest is last */
};

static void run(struct http *http)
{
	MHD_UNSIGNED_LONG_LONG delay_ms;

	MHD_run(http->daemon);
	if (MHD_get_timeout(http->daemon, &delay_ms) == MHD_YES)
		loop_set_timer(&http->control->loop, &http->timer, delay_ms);
}

static void on_events(struct watch *watch, uint32_t events)
{
	(void)events;
	run(OWNER_OF(watch, struct http, watch));
}

static void on_timer(struct timer *timer)
{
	run(OWNER_OF(timer, struct http, timer));
}

static struct MHD_Response *make_response(const char *type, const char *body, size_t len)
{
	struct MHD_Response *response =
		MHD_create_response_from_buffer(len, (void *)body, MHD_RESPMEM_MUST_COPY);

	if (response)
		MHD_add_response_header(response, MHD_HTTP_HEADER_CONTENT_TYPE, type);
	return response;
}

static enum MHD_Result send_text(struct MHD_Connection *connection, unsigned status,
				 const char *text)
{
	struct MHD_Response *response = make_response(TEXT_TYPE, text, strlen(text));
	enum MHD_Result result = MHD_queue_response(connection, status, response);

	MHD_destroy_response(response);
	return result;
}

/*
 * The loop turns only while the shards run, and the control core calls on each of them every
 * second. So a probe is answered at once, from what is known. A link that is down makes the daemon
 * unready but not unhealthy, since a restart would not bring the link back.
 */
static enum MHD_Result answer_probe(struct http *http, struct MHD_Connection *connection,
				    bool readiness)
{
	if (fleet_stalled(&http->control->steering.fleet))
		return send_text(connection, MHD_HTTP_SERVICE_UNAVAILABLE,
				 "A shard has stalled.\n");
	if (readiness && http->control->phase != PHASE_SERVING)
		return send_text(connection, MHD_HTTP_SERVICE_UNAVAILABLE,
				 "The memory file is being loaded.\n");
	if (readiness && http->control->hints.link_down)
		return send_text(connection, MHD_HTTP_SERVICE_UNAVAILABLE,
				 "The DPDK port's link is down.\n");
	return send_text(connection, MHD_HTTP_OK, "ok\n");
}

/* Rendering happens here, in a turn of its own, and not for many clients in one MHD_run. */
static void shards_answered(struct broadcast *broadcast)
{
	struct scraper *scraper = OWNER_OF(broadcast, struct scraper, broadcast);
	struct http *http = scraper->http;
	struct buffer text = {0};

	steering_catch_up(&http->control->steering);
	exposition_write(http->control, &text);
	if (!text.failed)
		scraper->response = make_response(METRICS_TYPE, text.data, text.len);
	buffer_free(&text);
	MHD_resume_connection(scraper->connection);
	run(http);
}

static enum MHD_Result begin_scrape(struct scraper *scraper)
{
	struct http *http = scraper->http;

	TAILQ_REMOVE(&http->scrapers, scraper, link);
	TAILQ_INSERT_HEAD(&http->scrapers, scraper, link);
	MHD_suspend_connection(scraper->connection);
	fleet_send(&http->control->steering.fleet, TASK_STATS | TASK_REPORT, &scraper->broadcast);
	return MHD_YES;
}

static enum MHD_Result end_scrape(struct scraper *scraper)
{
	enum MHD_Result result =
		MHD_queue_response(scraper->connection, MHD_HTTP_OK, scraper->response);

	MHD_destroy_response(scraper->response);
	scraper->response = NULL;
	return result;
}

/* Called when the headers are in, when the request is whole, and again once it is resumed. */
static enum MHD_Result on_request(void *context, struct MHD_Connection *connection, const char *url,
				  const char *method, const char *version, const char *body,
				  size_t *body_len, void **state)
{
	struct scraper *scraper =
		MHD_get_connection_info(connection, MHD_CONNECTION_INFO_SOCKET_CONTEXT)
			->socket_context;

	(void)version;
	(void)body;
	if (strcmp(method, MHD_HTTP_METHOD_GET) && strcmp(method, MHD_HTTP_METHOD_HEAD))
		return send_text(connection, MHD_HTTP_METHOD_NOT_ALLOWED, "Only GET is served.\n");
	if (!strcmp(url, "/healthz") || !strcmp(url, "/readyz"))
		return answer_probe(context, connection, !strcmp(url, "/readyz"));
	if (strcmp(url, "/metrics"))
		return send_text(connection, MHD_HTTP_NOT_FOUND,
				 "The paths are /metrics, /healthz and /readyz.\n");
	if (*body_len || !scraper)
		return MHD_NO;
	if (*state == scraper)
		return end_scrape(scraper);
	*state = *state ? scraper : context;
	return *state == scraper ? begin_scrape(scraper) : MHD_YES;
}

/* Or a few idle connections would keep Prometheus out. */
static void hang_up_on_the_idlest(struct http *http)
{
	unsigned count = 0;

	for (struct scraper *at = TAILQ_FIRST(&http->scrapers); at; at = TAILQ_NEXT(at, link))
		if (++count > HTTP_MAX_CLIENTS)
			shutdown(MHD_get_connection_info(at->connection,
							 MHD_CONNECTION_INFO_CONNECTION_FD)
					 ->connect_fd,
				 SHUT_RDWR);
}

static void on_connection(void *context, struct MHD_Connection *connection, void **state,
			  enum MHD_ConnectionNotificationCode event)
{
	struct scraper *scraper = *state;
	struct http *http = context;

	if (event == MHD_CONNECTION_NOTIFY_STARTED &&
	    (scraper = *state = malloc(sizeof(*scraper)))) {
		*scraper = (struct scraper){http, connection, {.finish = shards_answered}};
		TAILQ_INSERT_HEAD(&http->scrapers, scraper, link);
		hang_up_on_the_idlest(http);
	} else if (scraper) {
		TAILQ_REMOVE(&http->scrapers, scraper, link);
		fleet_forget(&http->control->steering.fleet, &scraper->broadcast);
		MHD_destroy_response(scraper->response);
		free(scraper);
	}
}

static int listen_on(const struct endpoint *endpoint, struct error *error)
{
	union socket_address address;
	socklen_t len = address_to_socket(&endpoint->address, endpoint->tcp_port, &address);
	int fd = socket(address.any.sa_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
	char text[ADDRESS_TEXT_SIZE];

	if (fd >= 0 && !setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &(int){1}, sizeof(int)) &&
	    !bind(fd, &address.any, len) && !listen(fd, SOMAXCONN))
		return fd;

	const char *cause = strerror(errno);

	error_set(error,
		  "cannot serve metrics on port %u of %s: %s; give --metrics a free port on an "
		  "address of this host",
		  endpoint->tcp_port, address_format(&endpoint->address, text), cause);
	if (fd >= 0)
		close(fd);
	return -1;
}

static bool start(struct http *http, int listener)
{
	TAILQ_INIT(&http->scrapers);
	http->daemon = MHD_start_daemon(
		MHD_USE_EPOLL | MHD_ALLOW_SUSPEND_RESUME, 0, NULL, NULL, on_request, http,
		MHD_OPTION_LISTEN_SOCKET, listener, MHD_OPTION_NOTIFY_CONNECTION, on_connection,
		http, MHD_OPTION_CONNECTION_LIMIT, 2U * HTTP_MAX_CLIENTS,
		MHD_OPTION_CONNECTION_TIMEOUT, (unsigned)HTTP_PATIENCE_SECONDS, MHD_OPTION_END);
	if (!http->daemon)
		return false;
	http->watch.fd = MHD_get_daemon_info(http->daemon, MHD_DAEMON_INFO_EPOLL_FD)->epoll_fd;
	return loop_watch(&http->control->loop, &http->watch, EPOLLIN);
}

struct http *http_open(struct control *control, const struct endpoint *endpoint,
		       struct error *error)
{
	int listener = listen_on(endpoint, error);

	if (listener < 0)
		return NULL;

	struct http *http = malloc(sizeof(*http));

	if (http) {
		*http = (struct http){
			.control = control, .watch = {-1, on_events}, .timer.expire = on_timer};
		if (start(http, listener))
			return http;
		http_close(http);
	}
	error_set(error, "cannot start the metrics endpoint: out of memory or descriptors");
	return NULL;
}

void http_close(struct http *http)
{
	/* The library cannot stop while a connection is suspended. */
	for (struct scraper *at = TAILQ_FIRST(&http->scrapers); at; at = TAILQ_NEXT(at, link))
		if (at->broadcast.ticket)
			MHD_resume_connection(at->connection);
	loop_cancel_timer(&http->timer);
	loop_unwatch(&http->control->loop, &http->watch);
	if (http->daemon)
		MHD_stop_daemon(http->daemon);
	free(http);
}
