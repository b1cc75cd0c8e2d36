#include "tests/unit/sim/check.h"

#include <stdlib.h>

#include "app/common/chart.h"
#include "app/common/scale.h"
#include "app/common/table.h"
#include "app/workload/random.h"

#define HOSTILE "</text><script>&\"\033[2J\xff\xe2\x80\xae"

static const char *as_string(struct buffer *out)
{
	buffer_append(out, "", 1);
	out->len = 0;
	return out->data;
}

static void quantities_read_well(void **state)
{
	static const struct {
		enum unit unit;
		double value;
		const char *text;
	} cases[] = {
		{UNIT_COUNT, 0, "0"},		{UNIT_COUNT, 999, "999"},
		{UNIT_COUNT, 999.6, "1k"},	{UNIT_COUNT, 12345, "12.3k"},
		{UNIT_COUNT, -4.5e6, "-4.5M"},	{UNIT_COUNT, NAN, "-"},
		{UNIT_BYTES, 1023, "1023 B"},	{UNIT_BYTES, 1536, "1.5 KiB"},
		{UNIT_BYTES, 1048575, "1 MiB"}, {UNIT_BYTES, 64 << 20, "64 MiB"},
		{UNIT_RATIO, 0.1234, "12.3%"},	{UNIT_RATIO, 1, "100%"},
		{UNIT_SECONDS, 85e-9, "85 ns"}, {UNIT_SECONDS, 25e-6, "25 µs"},
		{UNIT_SECONDS, 1.2, "1.2 s"},	{UNIT_SECONDS, 59.99, "1m"},
		{UNIT_SECONDS, 200, "3m 20s"},	{UNIT_SECONDS, 187200, "2d 4h"},
	};

	(void)state;
	for (size_t i = 0; i < sizeof(cases) / sizeof(*cases); i++)
		assert_string_equal(units_format(cases[i].unit, cases[i].value).text,
				    cases[i].text);
	assert_string_equal(units_percent(0.25, 2).text, "25.00%");
}

static void text_stays_text(void **state)
{
	struct buffer out = {0};

	(void)state;
	text_append_safe(&out, "é\0\n\xc2\x9b\xc3", 7);
	assert_string_equal(as_string(&out), "é\\x00\\x0a\\xc2\\x9b\\xc3");
	text_append_xml(&out, HOSTILE);
	assert_string_equal(as_string(&out), "&#60;/text&#62;&#60;script&#62;&#38;&#34;"
					     "\\x1b[2J\\xff\\xe2\\x80\\xae");
	assert_int_equal(text_width("aé日本", 9), 6);
	assert_int_equal(text_fit("aé日本", 9, 5), 6);
	buffer_free(&out);
}

static const char *two_rows(size_t max_width, struct buffer *out)
{
	struct table table = {0};

	table_text_column(&table, "name");
	table_number_column(&table, "size");
	table_text_column(&table, "note");
	table_cell(&table, "日本");
	table_cellf(&table, "%d", 1234567);
	table_cell(&table, "");
	table_cell(&table, "a\tlong name");
	table_cell(&table, "1");
	table_cell(&table, "x");
	table_finish(&table, max_width, false, out);
	return as_string(out);
}

static void tables_line_up_and_cut_only_text(void **state)
{
	struct buffer out = {0};
	struct table table = {0};

	(void)state;
	assert_string_equal(two_rows(0, &out), "name               size  note\n"
					       "日本            1234567\n"
					       "a\\x09long name        1  x\n");
	assert_string_equal(two_rows(25, &out), "name           size  note\n"
						"日本        1234567\n"
						"a\\x09lo...        1  x\n");
	table_text_column(&table, "");
	table_cell(&table, "no heading");
	table_finish(&table, 0, true, &out);
	assert_string_equal(as_string(&out), "no heading\n");
	buffer_free(&out);
}

static void ticks_are_round_in_their_unit(void **state)
{
	const struct chart_point points[] = {{3 << 20, 0.02}, {100 << 20, 0.73}};
	struct chart chart = {.x.unit = UNIT_BYTES,
			      .y.unit = UNIT_RATIO,
			      .series = &(struct chart_series){"a", points, 2},
			      .series_count = 1};
	struct scale x = scale_for_x(&chart, 5), y = scale_for_y(&chart, 5);

	(void)state;
	assert_int_equal(x.tick_count, 4);
	assert_near(x.ticks[1], 32 << 20, 0);
	assert_near(y.max, 0.8, 1e-9);
	assert_near(scale_place(&y, 0.2), 0.25, 1e-9);
	chart.x.log = true;
	x = scale_for_x(&chart, 10);
	assert_near(x.ticks[0], 2 << 20, 0);
	assert_near(x.ticks[x.tick_count - 1], 64 << 20, 0);
}

static void a_line_is_drawn_where_its_points_are(void **state)
{
	const struct chart_point points[] = {{0, 0}, {5, 10}, {10, 10}};
	const struct chart chart = {.series = &(struct chart_series){"a", points, 3},
				    .series_count = 1,
				    .marks = &(struct chart_mark){"now", 10},
				    .mark_count = 1};
	struct buffer out = {0};

	(void)state;
	chart_terminal(&chart, &(struct terminal){.columns = 21, .rows = 6}, &out);
	assert_string_equal(as_string(&out), "                  now\n"
					     "      10 +    *******\n"
					     "         |  **      :\n"
					     "       0 +**        :\n"
					     "         ++---------+\n"
					     "          0        10\n");
	chart_svg(&chart, &out);
	assert_contains(as_string(&out), "M88.0 370.0L426.0 70.0L764.0 70.0");
	buffer_free(&out);
}

static void assert_fits(const char *text, const struct terminal *terminal)
{
	unsigned rows = 0;

	assert_null(strchr(text, '\033'));
	for (const char *end; (end = strchr(text, '\n')); text = end + 1, rows++)
		assert_true(text_width(text, end - text) <= terminal->columns);
	assert_true(rows <= terminal->rows);
}

static void any_chart_is_safe_and_fits(void **state)
{
	const double values[] = {0, 1, -1, 0.3, 1e-300, 5e9, 1e300, NAN, INFINITY, 86400 * 40};
	struct random random = {1};
	struct buffer out = {0};

	(void)state;
	for (int round = 0; round < 500; round++) {
		struct chart_point points[6];

		for (int i = 0; i < 6; i++)
			points[i] = (struct chart_point){values[random_below(&random, 10)],
							 values[random_below(&random, 10)]};

		const struct chart_series series[] = {{HOSTILE, points, round % 4},
						      {NULL, points + 3, 3}};
		const struct chart_axis axis = {HOSTILE, random_below(&random, 4),
						random_below(&random, 2),
						values[random_below(&random, 10)]};
		const struct chart chart = {round % 3,
					    HOSTILE,
					    HOSTILE,
					    axis,
					    axis,
					    series,
					    round % 5 % 3,
					    &(struct chart_mark){HOSTILE, points[0].y},
					    1,
					    (const char *[]){HOSTILE, "b"},
					    2};
		const struct terminal terminal = {.unicode = round % 2,
						  .columns = random_below(&random, 120),
						  .rows = random_below(&random, 40)};

		chart_terminal(&chart, &terminal, &out);
		assert_fits(as_string(&out), &terminal);
		chart_svg(&chart, &out);

		const char *svg = as_string(&out);

		assert_false(strstr(svg, "<script") || strstr(svg, "nan") || strstr(svg, "inf"));
	}
	buffer_free(&out);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(quantities_read_well),
		cmocka_unit_test(text_stays_text),
		cmocka_unit_test(tables_line_up_and_cut_only_text),
		cmocka_unit_test(ticks_are_round_in_their_unit),
		cmocka_unit_test(a_line_is_drawn_where_its_points_are),
		cmocka_unit_test(any_chart_is_safe_and_fits),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
