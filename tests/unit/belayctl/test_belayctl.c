/* What a real daemon cannot be made to do on cue. The system tests cover the commands. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include "app/belayctl/datagram.h"
#include "app/belayctl/rates.h"
#include "app/belayctl/stream.h"
#include "app/belayctl/top.h"

#define ADD(assembly, datagram) assembly_add(assembly, datagram, sizeof(datagram) - 1)

static void datagrams_assemble_in_any_order(void **state)
{
	struct assembly assembly = {.id = 7};
	struct buffer reply = {0};

	(void)state;
	assert_false(ADD(&assembly, "\0\7\0\2\0\3\0\0c"));
	assert_false(ADD(&assembly, "\0\7\0\2\0\3\0\0repeated"));
	assert_false(ADD(&assembly, "\0\6\0\1\0\3\0\0another id"));
	assert_false(ADD(&assembly, "\0\7\0\1\0\4\0\0another total"));
	assert_false(ADD(&assembly, "\0\7\0\3\0\3\0\0past the end"));
	assert_false(ADD(&assembly, "\0\7\0\1\0\3\0"));
	assert_false(ADD(&assembly, "\0\7\0\0\0\3\0\0a"));
	assert_true(ADD(&assembly, "\0\7\0\1\0\3\0\0b"));
	assembly_finish(&assembly, &reply);
	assert_int_equal(reply.len, 3);
	assert_memory_equal(reply.data, "abc", 3);
	buffer_free(&reply);
}

static void a_stream_is_read_to_the_end_of_its_value(void **state)
{
	static const char hit[] = "VALUE k 0 7\r\n\r\nEND\r\n\r\nEND\r\n";

	(void)state;
	for (size_t len = 0; len < strlen(hit); len++)
		assert_false(stream_reply_is_whole(hit, len));
	assert_true(stream_reply_is_whole(hit, strlen(hit)));
	assert_true(stream_reply_is_whole("END\r\n", 5));
}

static void check_text(struct view *view, const char *expected)
{
	buffer_append(&view->out, "", 1);
	assert_string_equal(view->out.data, expected);
	buffer_free(&view->out);
}

static void what_is_too_wide_breaks_between_words(void **state)
{
	static const struct column columns[] = {
		{"NAME", "name"}, {"SIZE", "size", CELL_EXACT}, {"NOTE", "note"}, {0}};
	struct terminal terminal = {.interactive = true, .columns = 26};
	struct view view = {.terminal = &terminal};
	json_t *rows =
		json_pack("[{sssiss} {sssiss}]", "name", "a-rather-long-name", "size", 1, "note",
			  "short", "name", "b", "size", 22, "note", "one two three four");

	(void)state;
	view_line(&view, STYLE_PLAIN, " a line that does not fit in the terminal");
	check_text(&view, " a line that does not fit\n  in the terminal\n");
	view_table(&view, columns, rows);
	check_text(&view, "NAME       SIZE  NOTE\n"
			  "a-rather-long-name\n"
			  "              1  short\n"
			  "b            22  one two\n"
			  "                 three\n"
			  "                 four\n");
	json_array_remove(rows, 0);
	view_table_cut(&view, columns, rows);
	check_text(&view, "NAME  SIZE  NOTE\nb       22  one two...\n");
	json_decref(rows);
}

static void rates_survive_resets_and_new_rows(void **state)
{
	json_t *before = json_pack("[{sssi} {sssi}]", "name", "a", "n", 100, "name", "b", "n", 100);
	json_t *now = json_pack("[{sssi} {sssi} {sssi}]", "name", "new", "n", 8, "name", "b", "n",
				10, "name", "a", "n", 160);
	const double expected[] = {4, 5, 30};

	(void)state;
	rates_add_each(now, before, "name", 2, (const char *[]){"n", NULL});
	for (size_t i = 0; i < 3; i++)
		assert_float_equal(field_number(json_array_get(now, i), "n_per_second"),
				   expected[i], 0);
	json_decref(before);
	json_decref(now);
}

static void load_is_busy_time_over_time(void **state)
{
	json_t *before =
		json_pack("{sf s[{si sf}]}", "time_ns", 1e9, "shards", "shard", 0, "busy_ns", 5e8);
	json_t *now =
		json_pack("{sf s[{si sf}]}", "time_ns", 3e9, "shards", "shard", 0, "busy_ns", 1e9);

	(void)state;
	assert_float_equal(rates_add_load(now, before), 2, 0);
	assert_float_equal(field_number(json_array_get(json_object_get(now, "shards"), 0), "load"),
			   0.25, 0);
	json_decref(before);
	json_decref(now);
}

static json_t *crowded_frame(void)
{
	json_t *shards = json_array(), *tenants = json_array();
	json_t *classes = json_array(), *moves = json_array();

	for (int i = 0; i < 63; i++) {
		json_array_append_new(shards, json_pack("{si sf sb}", "shard", i, "load", i / 63.0,
							"stalled", i % 2));
		json_array_append_new(classes, json_pack("{si si}", "class", i + 1, "pages", i));
		json_array_append_new(moves, json_pack("{si so}", "time", i, "reason",
						       json_sprintf("move %d%200s", i, "ends")));
	}
	for (int i = 0; i < 500; i++)
		json_array_append_new(tenants, json_pack("{so si}", "name", json_sprintf("t%d", i),
							 "bytes", i == 123 ? 1 << 20 : i));
	return json_pack("{si si so so so so}", "memory", 1 << 26, "page_size", 1 << 17, "shards",
			 shards, "tenants", tenants, "classes", classes, "moves", moves);
}

static void check_fit(unsigned columns, unsigned rows)
{
	struct terminal terminal = {
		.interactive = true, .unicode = true, .columns = columns, .rows = rows};
	struct view view = {.terminal = &terminal};
	json_t *frame = crowded_frame();
	unsigned lines = 0;

	top_render(&view, frame);
	buffer_append(&view.out, "", 1);
	for (const char *line = view.out.data; *line; line = strchr(line, '\n') + 1, lines++)
		assert_uint_in_range(text_width(line, strcspn(line, "\n")), 0, columns);
	assert_int_equal(lines, rows - 1);
	assert_non_null(strstr(view.out.data, "STALLED"));
	assert_non_null(strstr(view.out.data, "t123"));
	assert_non_null(strstr(view.out.data, "move 62"));
	json_decref(frame);
	buffer_free(&view.out);
}

static void top_fills_the_screen_with_what_matters_most(void **state)
{
	(void)state;
	check_fit(80, 24);
	check_fit(200, 60);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(datagrams_assemble_in_any_order),
		cmocka_unit_test(a_stream_is_read_to_the_end_of_its_value),
		cmocka_unit_test(what_is_too_wide_breaks_between_words),
		cmocka_unit_test(rates_survive_resets_and_new_rows),
		cmocka_unit_test(load_is_busy_time_over_time),
		cmocka_unit_test(top_fills_the_screen_with_what_matters_most),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
