#include "app/belayctl/probe.h"

#include <math.h>
#include <stdlib.h>
#include <sys/param.h>
#include <time.h>

#include "app/belayctl/datagram.h"
#include "app/belayctl/exchange.h"
#include "app/belayctl/sasl_probe.h"

enum {
	MAX_KEY = 250,
	FINGERPRINT_SIZE = 2 * 32 + 1,
	MAX_RELATIVE_EXPIRY = 30 * 24 * 3600, /* memcached reads more as a Unix time */
};

static const char *const transport_names[] = {
	[TRANSPORT_UDP] = "udp",
	[TRANSPORT_TCP] = "tcp",
	[TRANSPORT_UNIX] = "unix",
};

static bool name_server(json_t *probe, double port, const char *address)
{
	if (!address || !port)
		return false;
	if (!strcmp(address, "0.0.0.0") || !strcmp(address, "::"))
		address = *address == ':' ? "::1" : "127.0.0.1";

	bool v6 = strchr(address, ':');

	field_set_text(probe, "server", "%s%.*s%s:%.0f", v6 ? "[" : "", (int)strcspn(address, "/"),
		       address, v6 ? "]" : "", port);
	return true;
}

/* Sets the probe's server to the first place where the daemon offers the transport. */
static bool find_offer(json_t *probe, const json_t *ports, enum transport transport, bool *tls)
{
	const char *port = transport == TRANSPORT_UDP ? "udp_port" : "tcp_port";
	const char *path = field_text(ports, "unix_socket_path");
	json_t *each;
	size_t i;

	if (transport == TRANSPORT_UNIX)
		return *path && !json_object_set_new(probe, "server", json_string(path));
	json_array_foreach (json_object_get(ports, "sockets"), i, each) {
		*tls = field_is_true(each, "tls");
		if (name_server(probe, field_number(each, port), field_text(each, "address")))
			return true;
	}
	*tls = *field_text(json_object_get(ports, "access"), "certificate_sha256");
	json_array_foreach (json_object_get(ports, "ports"), i, each) {
		json_t *first = json_array_get(json_object_get(each, "addresses"), 0);

		if (name_server(probe, field_number(each, port), json_string_value(first)))
			return true;
	}
	return false;
}

/* Asks the daemon where it serves, and how. A guess could change a key in some other cache. */
static bool find_server(struct session *session, json_t *probe, struct exchange *exchange,
			char fingerprint[FINGERPRINT_SIZE])
{
	json_t *ports = session_ask(session, "ports", NULL),
	       *access = json_object_get(ports, "access");
	struct channel_options *security = &exchange->security;
	bool text = field_is_true(access, "text_login"), sasl = field_is_true(access, "sasl_login");
	bool tls = false;

	if (!ports)
		return false;
	snprintf(fingerprint, FINGERPRINT_SIZE, "%s", field_text(access, "certificate_sha256"));
	if (text || sasl || *fingerprint)
		exchange->transport = MAX(exchange->transport, TRANSPORT_TCP);
	while (exchange->transport <= TRANSPORT_UNIX &&
	       !find_offer(probe, ports, exchange->transport, &tls))
		exchange->transport++;
	json_decref(ports);
	security->sasl |= sasl && !text;
	if (tls && exchange->transport == TRANSPORT_TCP && !security->ca)
		security->fingerprint = fingerprint;
	if ((text || sasl) && !security->user && !security->cert)
		return session_fail(session, STATUS_DENIED,
				    "this belayd needs a login: give --user or --cert");
	exchange->listener = session->daemon;
	return exchange->transport <= TRANSPORT_UNIX ||
	       session_fail(
		       session, STATUS_UNREACHABLE,
		       "this belayd serves only UDP, and --tcp or a value over 63 KiB needs TCP");
}

/* JSON holds only UTF-8, so other bytes go in NAME_hex. */
static void set_bytes(json_t *object, const char *name, const char *bytes, size_t len)
{
	json_t *text = json_stringn(bytes, len);
	struct buffer hex = {0};
	char hex_name[16];

	json_object_set_new(object, name, text ? text : json_null());
	if (text)
		return;
	for (size_t i = 0; i < len; i++)
		buffer_printf(&hex, "%02x", (unsigned char)bytes[i]);
	snprintf(hex_name, sizeof(hex_name), "%s_hex", name);
	json_object_set_new(object, hex_name, json_stringn(hex.data, hex.len));
	buffer_free(&hex);
}

static bool is_reply(const struct buffer *reply, const char *text)
{
	return reply->len == strlen(text) && !memcmp(reply->data, text, reply->len);
}

static bool is_denial(const struct buffer *reply)
{
	return is_reply(reply, "CLIENT_ERROR unauthenticated\r\n") ||
	       is_reply(reply, "CLIENT_ERROR access denied\r\n") ||
	       is_reply(reply, "Auth failure.") || is_reply(reply, "Access denied.");
}

static bool read_value(json_t *probe, const char *key, struct buffer *reply)
{
	static const char ending[] = "\r\nEND\r\n";
	char start[MAX_KEY + 8], *end;
	size_t start_len = snprintf(start, sizeof(start), "VALUE %s ", key);

	if (strncmp(reply->data, start, start_len))
		return false;

	json_int_t flags = strtoll(reply->data + start_len, &end, 10);
	size_t len = strtoul(end, &end, 10), left = reply->data + reply->len - end;

	if (strncmp(end, "\r\n", 2) || len > left || left - len != 2 + strlen(ending) ||
	    strcmp(end + 2 + len, ending))
		return false;
	json_object_update_new(probe, json_pack("{ss sI sI}", "result", "hit", "flags", flags,
						"bytes", (json_int_t)len));
	set_bytes(probe, "value", end + 2, len);
	return true;
}

bool probe_read_reply(struct session *session, json_t *probe, const char *key, struct buffer *reply)
{
	if (!buffer_reserve(reply, 1))
		return session_fail(session, STATUS_FAILED, "out of memory");
	reply->data[reply->len] = '\0';
	if (is_reply(reply, "END\r\n") || is_reply(reply, "NOT_FOUND\r\n")) {
		field_set_text(probe, "result", "miss");
		session_fail(session, STATUS_NOT_FOUND, "%s holds no key '%s'",
			     field_text(probe, "server"), key);
		/* In JSON a miss is a result, and the status says the rest. */
		if (session->json)
			*session->error.text = '\0';
		return session->json;
	}
	if (is_reply(reply, "STORED\r\n") || is_reply(reply, "DELETED\r\n")) {
		field_set_text(probe, "result", *reply->data == 'S' ? "stored" : "deleted");
		return true;
	}
	return read_value(probe, key, reply) ||
	       session_fail(session, is_denial(reply) ? STATUS_DENIED : STATUS_FAILED,
			    "%s answered: %.*s", field_text(probe, "server"),
			    (int)strcspn(reply->data, "\r\n"), reply->data);
}

static bool check_key(struct session *session, const char *key)
{
	return (*key && strlen(key) <= MAX_KEY && !strpbrk(key, " \r\n")) ||
	       session_fail(session, STATUS_USAGE,
			    "a key has 1 to %d bytes, and no space or line break", MAX_KEY);
}

static enum transport first_choice(const json_t *arguments, const struct exchange *exchange)
{
	const struct channel_options *security = &exchange->security;

	if (strchr(field_text(arguments, "server"), '/'))
		return TRANSPORT_UNIX;
	return field_is_true(arguments, "tcp") || exchange->request->len > DATAGRAM_MAX_REQUEST ||
			       security->user || security->sasl || channel_wants_tls(security)
		       ? TRANSPORT_TCP
		       : TRANSPORT_UDP;
}

static void write_text(const struct probe_request *request, struct buffer *out)
{
	if (request->verb == PROBE_SET)
		buffer_printf(out, "set %s 0 %u %zu\r\n%s\r\n", request->key, request->expiry,
			      strlen(request->value), request->value);
	else
		buffer_printf(out, "%s %s\r\n", request->verb == PROBE_GET ? "get" : "delete",
			      request->key);
}

static json_t *ask(struct session *session, const json_t *arguments, struct probe_request request)
{
	json_t *probe = json_pack("{sO*}", "server", json_object_get(arguments, "server"));
	struct buffer bytes = {0};
	struct exchange exchange = {.listener = SOCKET_NO_USER,
				    .security = exchange_security(arguments),
				    .request = &bytes};
	char fingerprint[FINGERPRINT_SIZE];

	request.key = field_text(arguments, "key");
	write_text(&request, &bytes);
	exchange.transport = first_choice(arguments, &exchange);

	bool ok = check_key(session, request.key) &&
		  (json_object_size(probe) || find_server(session, probe, &exchange, fingerprint));

	exchange.server = field_text(probe, "server");
	if (exchange.security.sasl) {
		buffer_clear(&bytes);
		sasl_probe_write(&request, &bytes);
	}
	ok = ok && exchange_run(session, &exchange);
	if (ok && exchange.security.sasl)
		sasl_probe_translate(&request, &exchange.reply);
	if (ok && probe_read_reply(session, probe, request.key, &exchange.reply)) {
		set_bytes(probe, "key", request.key, strlen(request.key));
		field_set_number(probe, "seconds", exchange.seconds);
		field_set_text(probe, "transport", "%s",
			       channel_wants_tls(&exchange.security)
				       ? "tls"
				       : transport_names[exchange.transport]);
	} else {
		json_decref(probe);
		probe = NULL;
	}
	buffer_free(&bytes);
	buffer_free(&exchange.reply);
	return probe;
}

json_t *probe_get(struct session *session, json_t *arguments)
{
	return ask(session, arguments, (struct probe_request){PROBE_GET});
}

json_t *probe_delete(struct session *session, json_t *arguments)
{
	return ask(session, arguments, (struct probe_request){PROBE_DELETE});
}

json_t *probe_set(struct session *session, json_t *arguments)
{
	double expiry = ceil(field_number(arguments, "ttl"));

	if (expiry > MAX_RELATIVE_EXPIRY)
		expiry = fmin(expiry + time(NULL), INT32_MAX);
	return ask(session, arguments,
		   (struct probe_request){PROBE_SET, .value = field_text(arguments, "value"),
					  .expiry = (uint32_t)expiry});
}

static void render_value(struct view *view, const json_t *probe)
{
	const json_t *text = json_object_get(probe, "value");
	struct buffer value = {0};

	buffer_append(&value, json_string_value(text), json_string_length(text));
	for (const char *hex = field_text(probe, "value_hex"); *hex; hex += 2) {
		char byte = (char)strtol((char[]){hex[0], hex[1], '\0'}, NULL, 16);

		buffer_append(&value, &byte, 1);
	}
	view_verbatim(view, value.data, value.len);
	buffer_free(&value);
}

void probe_render(struct view *view, json_t *probe)
{
	bool hit = json_object_get(probe, "value");

	if (hit)
		render_value(view, probe);
	if (!hit || view->terminal->interactive)
		view_line(view, STYLE_PLAIN, "%s%s at %s over %s in %s%s", hit ? "(" : "",
			  field_text(probe, "result"), field_text(probe, "server"),
			  field_text(probe, "transport"),
			  units_seconds(field_number(probe, "seconds")).text, hit ? ")" : "");
}
