/* What belayctl reads from others: a server's reply to a probe or a crawl, and the daemon's JSON.
 */
#include "app/belayctl/command.h"
#include "app/belayctl/crawl.h"
#include "app/belayctl/datagram.h"
#include "app/belayctl/probe.h"
#include "app/belayctl/sasl_probe.h"
#include "app/belayctl/stream.h"
#include "app/belayctl/top.h"
#include "tests/fuzz/fuzz.h"

/* Without colour, nothing but a newline may steer the terminal. */
static void check_render(render_fn *render, const json_t *result)
{
	struct terminal terminal = {.interactive = true, .columns = 80, .rows = 24};
	struct view view = {.terminal = &terminal};
	json_t *copy = json_deep_copy(result);

	render(&view, copy);
	for (size_t i = 0; i < view.out.len; i++)
		FUZZ_CHECK(view.out.data[i] == '\n' || (unsigned char)view.out.data[i] >= ' ');
	json_decref(copy);
	buffer_free(&view.out);
}

static void read_as_datagrams(const char *data, size_t size)
{
	struct session session = {0};
	struct assembly assembly = {0};
	struct buffer reply = {0};
	json_t *probe = json_object();

	assembly_add(&assembly, data, size / 2);
	assembly_add(&assembly, data + size / 2, size - size / 2);
	assembly_finish(&assembly, &reply);
	FUZZ_CHECK(reply.len <= size);
	buffer_clear(&reply);
	buffer_append(&reply, data, size);
	if (probe_read_reply(&session, probe, "k", &reply))
		check_render(probe_render, probe);
	stream_reply_is_whole(data, size);
	if (sasl_probe_is_whole(reply.data, reply.len))
		sasl_probe_translate(&(struct probe_request){PROBE_GET, "k"}, &reply);
	json_decref(probe);
	buffer_free(&reply);
}

static void read_as_crawl(const char *data, size_t size)
{
	char *line = strndup(data, size);
	struct crawled_key key = {.len = 1, .text = "k"};
	struct buffer request = {0};
	struct crawled_hit hit;

	if (crawl_parse_hit(line, &key, 1, &hit))
		FUZZ_CHECK(hit.record.value_len <= SNAPSHOT_MAX_VALUE);
	if (crawl_parse_listing(line, &key) && crawl_put_key(&key, &request))
		FUZZ_CHECK(!memchr(request.data, '\n', request.len));
	buffer_free(&request);
	free(line);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	json_t *result = json_loadb((const char *)data, size, 0, NULL);

	read_as_datagrams((const char *)data, size);
	read_as_crawl((const char *)data, size);
	if (json_is_object(result)) {
		check_render(top_render, result);
		for (const struct command *command = commands; command->name; command++)
			if (command->render && command->render != probe_render &&
			    strcmp(command->name, "help"))
				check_render(command->render, result);
	}
	json_decref(result);
	return 0;
}
