#include "dataplane/proto/binary.h"

#include <endian.h>

#include "dataplane/proto/line.h"
#include "dataplane/proto/login.h"

/* What a request's body holds. */
enum shape {
	SHAPE_UNKNOWN,
	SHAPE_EMPTY,
	SHAPE_KEY,
	SHAPE_TOUCH,   /* expiry, key */
	SHAPE_STORE,   /* flags, expiry, key, value */
	SHAPE_CONCAT,  /* key, value */
	SHAPE_COUNTER, /* delta, initial value, expiry, key */
	SHAPE_FLUSH,   /* an expiry or nothing */
	SHAPE_STATS,   /* a key or nothing */
};

enum {
	OPCODE_QUIT = 0x07,
	OPCODE_VERSION = 0x0b,
	OPCODE_QUITQ = 0x17,
};

static const struct opcode {
	uint8_t shape;
	uint8_t command;
	uint16_t options;
	uint8_t mode;
} opcodes[256] = {
	[0x00] = {SHAPE_KEY, COMMAND_GET},
	[0x09] = {SHAPE_KEY, COMMAND_GET, OPTION_QUIET},
	[0x0c] = {SHAPE_KEY, COMMAND_GET, OPTION_WITH_KEY},
	[0x0d] = {SHAPE_KEY, COMMAND_GET, OPTION_WITH_KEY | OPTION_QUIET},
	[0x1d] = {SHAPE_TOUCH, COMMAND_GET, OPTION_TOUCH},
	[0x1e] = {SHAPE_TOUCH, COMMAND_GET, OPTION_TOUCH | OPTION_QUIET},
	[0x23] = {SHAPE_TOUCH, COMMAND_GET, OPTION_TOUCH | OPTION_WITH_KEY},
	[0x24] = {SHAPE_TOUCH, COMMAND_GET, OPTION_TOUCH | OPTION_WITH_KEY | OPTION_QUIET},
	[0x1c] = {SHAPE_TOUCH, COMMAND_TOUCH, OPTION_TOUCH},
	[0x01] = {SHAPE_STORE, COMMAND_STORE, OPTION_REMOVE_OLD, STORE_SET},
	[0x11] = {SHAPE_STORE, COMMAND_STORE, OPTION_REMOVE_OLD | OPTION_QUIET, STORE_SET},
	[0x02] = {SHAPE_STORE, COMMAND_STORE, 0, STORE_ADD},
	[0x12] = {SHAPE_STORE, COMMAND_STORE, OPTION_QUIET, STORE_ADD},
	[0x03] = {SHAPE_STORE, COMMAND_STORE, 0, STORE_REPLACE},
	[0x13] = {SHAPE_STORE, COMMAND_STORE, OPTION_QUIET, STORE_REPLACE},
	[0x0e] = {SHAPE_CONCAT, COMMAND_STORE, 0, STORE_APPEND},
	[0x19] = {SHAPE_CONCAT, COMMAND_STORE, OPTION_QUIET, STORE_APPEND},
	[0x0f] = {SHAPE_CONCAT, COMMAND_STORE, 0, STORE_PREPEND},
	[0x1a] = {SHAPE_CONCAT, COMMAND_STORE, OPTION_QUIET, STORE_PREPEND},
	[0x04] = {SHAPE_KEY, COMMAND_DELETE},
	[0x14] = {SHAPE_KEY, COMMAND_DELETE, OPTION_QUIET},
	[0x05] = {SHAPE_COUNTER, COMMAND_INCR},
	[0x15] = {SHAPE_COUNTER, COMMAND_INCR, OPTION_QUIET},
	[0x06] = {SHAPE_COUNTER, COMMAND_DECR},
	[0x16] = {SHAPE_COUNTER, COMMAND_DECR, OPTION_QUIET},
	[0x08] = {SHAPE_FLUSH, COMMAND_FLUSH},
	[0x18] = {SHAPE_FLUSH, COMMAND_FLUSH, OPTION_QUIET},
	[0x10] = {SHAPE_STATS, COMMAND_STATS},
	[0x0a] = {SHAPE_EMPTY, COMMAND_ANSWER},
	[OPCODE_VERSION] = {SHAPE_EMPTY, COMMAND_ANSWER},
	[OPCODE_QUIT] = {SHAPE_EMPTY, COMMAND_ANSWER},
	[OPCODE_QUITQ] = {SHAPE_EMPTY, COMMAND_ANSWER, OPTION_QUIET},
	[BINARY_SASL_LIST] = {SHAPE_EMPTY, COMMAND_LOGIN},
	[BINARY_SASL_AUTH] = {SHAPE_CONCAT, COMMAND_LOGIN},
	[BINARY_SASL_STEP] = {SHAPE_CONCAT, COMMAND_LOGIN},
};

/* A request's lengths in the host's order. */
struct frame {
	uint32_t extras_len;
	uint32_t key_len;
	uint32_t value_len;
};

static uint32_t load32(const char *bytes)
{
	uint32_t value;

	memcpy(&value, bytes, sizeof(value));
	return be32toh(value);
}

static uint64_t load64(const char *bytes)
{
	return (uint64_t)load32(bytes) << 32 | load32(bytes + 4);
}

static bool fits(enum shape shape, const struct frame *frame)
{
	static const uint8_t extras[SHAPE_STATS + 1] = {
		[SHAPE_TOUCH] = 4, [SHAPE_STORE] = 8, [SHAPE_COUNTER] = 20, [SHAPE_FLUSH] = 4};
	bool keyless = shape == SHAPE_EMPTY || shape == SHAPE_FLUSH;

	return (frame->extras_len == extras[shape] ||
		(shape == SHAPE_FLUSH && !frame->extras_len)) &&
	       (keyless == !frame->key_len || shape == SHAPE_STATS) &&
	       (!frame->value_len || shape == SHAPE_STORE || shape == SHAPE_CONCAT);
}

void binary_refuse(struct request *request, enum status status, bool closes)
{
	request->command = COMMAND_REFUSE;
	request->route = ROUTE_HERE;
	request->mode = status;
	request->closes = closes;
}

void binary_answer(struct request *request, const char *body)
{
	request->command = COMMAND_ANSWER;
	request->route = ROUTE_HERE;
	request->value = body;
	request->value_len = strlen(body);
}

static void parse_answer(struct request *request)
{
	binary_answer(request, request->opcode == OPCODE_VERSION ? MEMCACHED_VERSION : "");
	request->closes = request->opcode == OPCODE_QUIT || request->opcode == OPCODE_QUITQ;
}

static void parse_body(enum shape shape, char *body, const struct frame *frame,
		       struct request *request)
{
	struct word key = {body + frame->extras_len, frame->key_len};

	request->key = key.text;
	request->key_len = key.len;
	if (shape == SHAPE_STORE || shape == SHAPE_CONCAT) {
		request->value = key.text + key.len;
		request->value_len = frame->value_len;
	}
	if (frame->extras_len)
		request->expiry = load32(key.text - 4);
	if (request->cas)
		request->options |= OPTION_COMPARE;

	if (shape == SHAPE_STORE) {
		request->flags = load32(body);
		if (request->cas)
			request->mode = STORE_CAS;
	} else if (shape == SHAPE_COUNTER) {
		request->number = load64(body);
		request->initial = load64(body + 8);
		request->vivify_expiry = request->expiry;
		if (request->expiry != UINT32_MAX)
			request->options |= OPTION_VIVIFY;
	} else if (shape == SHAPE_FLUSH) {
		request->route = ROUTE_ALL;
	} else if (shape == SHAPE_EMPTY) {
		parse_answer(request);
	} else if (shape == SHAPE_STATS && !admin_stats_group(key, request)) {
		binary_refuse(request, STATUS_NOT_FOUND, false);
	}
}

static struct request start_request(const struct binary_header *header)
{
	const struct opcode *opcode = &opcodes[header->opcode];

	return (struct request){
		.protocol = PROTOCOL_BINARY,
		.opcode = header->opcode,
		.opaque = header->opaque,
		.cas = be64toh(header->cas),
		.command = opcode->command,
		.options = opcode->options,
		.mode = opcode->mode,
	};
}

/* Refuses a request that its header alone condemns, and says whether it did. */
static bool refuse_header(struct parser *parser, const struct binary_header *header,
			  const struct frame *frame, struct request *request)
{
	bool sasl = request->command == COMMAND_LOGIN;
	bool offered = !sasl || (parser->limits->sasl_login && !parser->datagram);
	enum shape shape = offered ? opcodes[header->opcode].shape : SHAPE_UNKNOWN;
	uint32_t body_len = be32toh(header->body_len);

	if (header->magic != BINARY_REQUEST) {
		/* Nothing says where the next request starts, nor whom a reply would suit. */
		*request = (struct request){.options = OPTION_QUIET};
		line_refuse(request, "");
		request->closes = true;
	} else if (frame->extras_len + frame->key_len > body_len) {
		binary_refuse(request, STATUS_UNKNOWN, true);
	} else if (sasl ? shape && body_len > LOGIN_MAX_BYTES
			: login_is_locked(parser) && header->opcode != OPCODE_VERSION) {
		binary_refuse(request, STATUS_AUTH_FAILED, true);
	} else if (frame->key_len > REQUEST_MAX_KEY || (shape && !fits(shape, frame))) {
		binary_refuse(request, STATUS_INVALID, true);
	} else if (!shape) {
		binary_refuse(request, STATUS_UNKNOWN, false);
		parser->skip = body_len;
	} else {
		return false;
	}
	return true;
}

size_t binary_parse(struct parser *parser, char *input, size_t len, struct request *request)
{
	struct binary_header header = {0};
	size_t size = sizeof(header);

	memcpy(&header, input, len < size ? len : size);
	*request = start_request(&header);
	if (len >= size) {
		struct frame frame = {header.extras_len, be16toh(header.key_len)};

		frame.value_len = be32toh(header.body_len) - frame.extras_len - frame.key_len;
		if (refuse_header(parser, &header, &frame, request))
			return size;

		bool sasl = request->command == COMMAND_LOGIN;
		bool too_large = !sasl && frame.value_len > parser->limits->max_item;

		size += frame.extras_len + frame.key_len +
			(too_large ? 0 : (size_t)frame.value_len);
		if (len >= size) {
			parse_body(opcodes[header.opcode].shape, input + sizeof(header), &frame,
				   request);
			if (sasl)
				login_parse_sasl(parser, request);
			if (too_large) {
				request->command = COMMAND_TOO_LARGE;
				parser->skip = frame.value_len;
			}
			return size;
		}
	}
	if (parser->datagram) {
		binary_refuse(request, STATUS_INVALID, false);
		return len;
	}
	parser->need = size;
	return 0;
}

size_t binary_parse_quickly(const char *input, size_t len, size_t max_item, struct request *request)
{
	struct binary_header header;

	if (len < sizeof(header) || (uint8_t)*input != BINARY_REQUEST)
		return 0;
	memcpy(&header, input, sizeof(header));

	enum shape shape = opcodes[header.opcode].shape;
	bool stores = shape == SHAPE_STORE;
	size_t key_len = be16toh(header.key_len), body_len = be32toh(header.body_len);
	size_t value_len =
		body_len - header.extras_len - key_len; /* huge if the body is too short */
	const char *body = input + sizeof(header);

	if ((!stores && shape != SHAPE_KEY) || header.cas ||
	    header.extras_len != (stores ? 8 : 0) || !key_len || key_len > REQUEST_MAX_KEY ||
	    value_len > (stores ? max_item : 0) || body_len > len - sizeof(header))
		return 0;
	*request = start_request(&header);
	request->key = body + header.extras_len;
	request->key_len = key_len;
	if (stores) {
		request->flags = load32(body);
		request->expiry = load32(body + 4);
		request->value = request->key + key_len;
		request->value_len = value_len;
	}
	return sizeof(header) + body_len;
}
