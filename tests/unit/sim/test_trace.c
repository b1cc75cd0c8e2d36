#include "tests/unit/sim/describe.h"

#include <lzma.h>
#include <zlib.h>
#include <zstd.h>

#include "app/workload/records.h"

static void twitter_keys_may_hold_commas(void **state)
{
	assert_string_equal(
		READ("5,ab,4,10,1,get,0\n"
		     "5,a,b,3,0,1,gets,0\n"
		     "7,a,b,3,20,9,add,300\n"
		     "6,ab,4,0,1,delete,0\n"),
		"get ab~~ 10 @0;probe a,b 0 @0;set a,b 20 ttl=300 @2000;delete ab~~ 0 @2000;");
}

static void meta_rows_repeat_in_any_column_order(void **state)
{
	const char *expected = "get k~ 87 @0;get k~ 87 @0;set j~ 5 ttl=60 @1000;";

	assert_string_equal(READ("op_time,key,key_size,op,op_count,size,cache_hits,ttl,usecase\n"
				 "604,k,2,GET,2,87,1,0,3\n605,j,2,SET,1,5,0,60,3\n"),
			    expected);
	assert_string_equal(READ("key,op,size,op_count,key_size,usecase,ttl,op_time\n"
				 "k,GET_LEASE,87,2,2,3,0,604\nj,SET_LEASE,5,1,2,3,60,605\n"),
			    expected);
}

static void files_as_people_save_them_read_as_clean_ones(void **state)
{
	static const char *const files[] = {
		"key,size\na,1024\nb,7\n",
		"key,size\na,1024\nb,7",
		"\xef\xbb\xbfkey,size\r\na,1024\r\nb,7\r\n",
		"key,size\ra,1024\rb,7\r",
		"\n\nkey,size\n\na,1024\n,\n  \nb,7\n\n",
		"Size;Key\n1.024;a\n7,0;b\n",
		"key\tValue Size\na\t1024\nb\t7\n",
		"key | size\n a | 1024 \n b | 7\n",
		"key   size\na     1024\nb     7\n",
		"\"key\",\"size\"\n\"a\",\"1,024\"\n\"b\", \"7\"\n",
		"sep=,\nMy export, by key\n\nkey,size,\na,1.024E+03,\nb,7.0,\n",
		"# made today\nkey,size\na,1024\n# and then\nb,7\n",
		"key,size\na,1024\n\xef\xbb\xbfkey,size\nb,7\n",
		",key,note,size\n0,a,\"x,\"\"y\"\"\",1024\n1,b,,7\n",
		"time,op,size,lbn\n10,2a,1024,a\n11,28,7,b\n",
		"timestamp,key,size\n1797750000000,a,1024\n1797750001000,b,7\n",
		"time,key,size\n2026-01-01T00:00:00Z,a,1024\n2026-01-01 01:00:01+01:00,b,7\n",
	};

	for (size_t i = 0; i < sizeof(files) / sizeof(*files); i++)
		assert_string_equal(READ(files[i]), "get a 1024 @0;get b 7 @1000;");
}

static void utf16_is_decoded(void **state)
{
	const char little[] = "\xff\xfek\0\r\0\n\0\xe9\0\r\0\n\0", big[] = "\0k\0\n\0\xe9\0\n";

	assert_string_equal(READ_BYTES(little, sizeof(little) - 1),
			    "get k 100 @0;get é 100 @1000;");
	assert_string_equal(READ_BYTES(big, sizeof(big) - 1), "get k 100 @0;get é 100 @1000;");
	assert_contains(READ_BYTES("\x88\0\2\0\x88\0\n\0", 8), "this is not text");
}

static void columns_go_by_name_or_number(void **state)
{
	assert_string_equal(READ("who,weight\na,5\n", .columns = "key=who,size=weight"),
			    "get a 5 @0;");
	assert_string_equal(READ("who,weight\na,5\n", .columns = "key=1,size=2"), "get a 5 @0;");
	assert_string_equal(READ("5;a\n", .columns = "key=2,size=1"), "get a 5 @0;");
	assert_string_equal(READ("key,op,size\na,set,5\n", .columns = "op=none"), "get a 5 @0;");
	assert_string_equal(READ("key,weight\na,5\n", .value_size = 9), "get a 9 @0;");
}

static void a_list_of_keys_loses_none(void **state)
{
	assert_string_equal(READ("\xef\xbb\xbf"
				 "a \r\n\r\nid\r\n#b",
				 .value_size = 8),
			    "get a 8 @0;get id 8 @1000;get #b 8 @2000;");
	assert_string_equal(READ("Key\na\n"), "get a 100 @0;");
	assert_string_equal(READ("key\na,b\n", .format = "keys"),
			    "get key 100 @0;get a,b 100 @1000;");
}

static void keys_that_memcached_refuses_stay_distinct(void **state)
{
	char line[400] = {0}, first[400];

	memset(line, 'x', 300);
	snprintf(first, sizeof(first), "%s", READ(line));
	assert_int_equal(strlen(first), strlen("get  100 @0;") + WORKLOAD_MAX_KEY);
	line[299] = 'y';
	assert_string_not_equal(READ(line), first);
	snprintf(first, sizeof(first), "%s", READ("web:a b", .format = "keys"));
	assert_int_equal(strcspn(first + 4, " "), strlen("web:a") + 16);
	assert_string_not_equal(READ("web:a c", .format = "keys"), first);
}

static void a_bad_line_is_reported_with_its_number(void **state)
{
	static const char *const cases[][2] = {
		{"key,size\n\na,1\nb,ten\n", "get a 1 @0;, line 4: the size is 'ten'"},
		{"key,size\na,-1\n", "line 2: the size is '-1'"},
		{"key,size\na,1.000\n", "line 2: the size is '1.000'"},
		{"key,size\na,5000000000\n", "line 2: the size is '5000000000'"},
		{"key,size\na\n", "line 2: the size should be in field 2"},
		{"key,size\na,1,024\n", "line 2: 3 fields, where the header has 2"},
		{"key,size\n,1\n", "line 2: the key is empty"},
		{"size,key\n#N/A,a\n", "line 2: the size is '#N/A'"},
		{"key,size\n\"a,1\n", "line 2: a quote is left open"},
		{"key,size,op\na,1,get\na,1,fetch\n", "line 3: the op is 'fetch'"},
		{"1,a,1,1,1,get,0\n1,a,1\n", "line 2: the size should be in field 4"},
		{"name,weight\na,1\n", "no column for the key in 'name,weight'"},
		{"key,weight\na,1\n", "no column for the size in 'key,weight'"},
		{"\x1f\x8b\x08 and so on", "gzip data"},
		{"BZh91AY&SY and so on", "through bzcat"},
	};

	for (size_t i = 0; i < sizeof(cases) / sizeof(*cases); i++)
		assert_contains(READ(cases[i][0]), cases[i][1]);
	assert_string_equal(READ("key,size\na,x\nb,2\nc\n", .skip_bad_lines = true),
			    "get b 2 @0;skipped 2");
}

static void an_endless_line_costs_bounded_memory(void **state)
{
	enum {
		LEN = 300000
	};
	char *text = test_malloc(LEN);

	memset(text, 'x', LEN);
	text[1] = text[LEN - 2] = '\n';
	assert_contains(READ_BYTES(text, LEN), "line 2: the line is longer than 64 KiB");
	assert_string_equal(READ_BYTES(text, LEN, .skip_bad_lines = true),
			    "get x 100 @0;get x 100 @1000;skipped 1");
	test_free(text);
}

static void binary_formats_are_told_apart(void **state)
{
	const uint32_t oracle[] = {9, 42, 1, 512, 2, 0, 11, 42, 1, 512, -1, -1};
	char scan[4][RECORD_SIZE];

	assert_string_equal(READ_BYTES(oracle, sizeof(oracle)),
			    "get 4294967338 512 @0;get 4294967338 512 @2000;");
	assert_contains(READ_BYTES(oracle, sizeof(oracle) - 3), "record 2: the file ends after 21");
	for (uint32_t i = 0; i < 4; i++)
		record_write(
			&(struct workload_request){.id = i, .value_size = 500, .tenant = i / 4},
			scan[i]);
	assert_contains(READ_BYTES(scan, sizeof(scan)),
			"get t0:0000000000000000 500 @0;get t0:9e3779b97f4a7c15 500 @1000;");
}

static size_t pack_zstd(char *out, size_t room, char *text, size_t len)
{
	ZSTD_CCtx *context = ZSTD_createCCtx();

	ZSTD_CCtx_setParameter(context, ZSTD_c_checksumFlag, 1);
	len = ZSTD_compress2(context, out, room, text, len);
	ZSTD_freeCCtx(context);
	return len;
}

static size_t pack_gzip(char *out, size_t room, char *text, size_t len)
{
	z_stream stream = {.next_in = (Bytef *)text,
			   .avail_in = len,
			   .next_out = (Bytef *)out,
			   .avail_out = room};

	deflateInit2(&stream, 1, Z_DEFLATED, MAX_WBITS + 16, 8, Z_DEFAULT_STRATEGY);
	assert_int_equal(deflate(&stream, Z_FINISH), Z_STREAM_END);
	deflateEnd(&stream);
	return stream.total_out;
}

static size_t pack_xz(char *out, size_t room, char *text, size_t len)
{
	size_t packed = 0;

	assert_int_equal(lzma_easy_buffer_encode(0, LZMA_CHECK_CRC64, NULL, (uint8_t *)text, len,
						 (uint8_t *)out, &packed, room),
			 LZMA_OK);
	return packed;
}

static void archives_are_read_across_joins_and_their_damage_is_an_error(void **state)
{
	static const struct {
		size_t (*pack)(char *out, size_t room, char *text, size_t len);
		const char *cut, *damaged;
	} kinds[] = {
		{pack_zstd, "the zstd data is cut short", "damaged zstd data"},
		{pack_gzip, "the gzip data is cut short", "damaged gzip data"},
		{pack_xz, "the xz data is cut short", "damaged xz data"},
	};
	struct buffer text = {0}, packed = {0};

	for (int i = 0; i < 40000; i++)
		buffer_printf(&text, "key-%d\n", i * 7919);

	char *plain = strdup(READ_BYTES(text.data, text.len));

	assert_contains(plain, "get key-316752081 100 @39999000;");
	for (size_t i = 0; i < sizeof(kinds) / sizeof(*kinds); i++) {
		buffer_clear(&packed);
		for (size_t at = 0; at < text.len; at += 200000) {
			size_t len = text.len - at < 200000 ? text.len - at : 200000;

			packed.len += kinds[i].pack(buffer_reserve(&packed, text.len), text.len,
						    text.data + at, len);
		}
		assert_string_equal(READ_BYTES(packed.data, packed.len), plain);
		assert_contains(READ_BYTES(packed.data, packed.len - 1), kinds[i].cut);
		assert_contains(READ_BYTES(packed.data, packed.len / 2, .skip_bad_lines = true),
				kinds[i].cut);
		buffer_puts(&packed, "some text after the archive");
		assert_contains(READ_BYTES(packed.data, packed.len), kinds[i].damaged);
		packed.data[packed.len / 2] ^= 1;
		assert_contains(
			READ_BYTES(packed.data, packed.len * 3 / 4 + 20000, .skip_bad_lines = true),
			kinds[i].damaged);
	}
	free(plain);
	buffer_free(&text);
	buffer_free(&packed);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(twitter_keys_may_hold_commas),
		cmocka_unit_test(meta_rows_repeat_in_any_column_order),
		cmocka_unit_test(files_as_people_save_them_read_as_clean_ones),
		cmocka_unit_test(utf16_is_decoded),
		cmocka_unit_test(columns_go_by_name_or_number),
		cmocka_unit_test(a_list_of_keys_loses_none),
		cmocka_unit_test(keys_that_memcached_refuses_stay_distinct),
		cmocka_unit_test(a_bad_line_is_reported_with_its_number),
		cmocka_unit_test(an_endless_line_costs_bounded_memory),
		cmocka_unit_test(binary_formats_are_told_apart),
		cmocka_unit_test(archives_are_read_across_joins_and_their_damage_is_an_error),
	};

	return cmocka_run_group_tests(tests, set_up, tear_down);
}
