/* JSON lines, memcached's watch, and belayctl's recordings. */
#include "tests/unit/sim/describe.h"

#define GET(time, key, status, fd, size)                                                           \
	"ts=1797750000." time " gid=1 type=item_get key=" key " status=" status " clsid=1 cfd=" fd \
	" size=" size "\n"
#define STORE(time, key, status, command, ttl, fd)                                                \
	"ts=1797750000." time " gid=1 type=item_store key=" key " status=" status " cmd=" command \
	" ttl=" ttl " clsid=1 cfd=" fd " size=7\n"

#define DAEMON "# belay-record version=1 sample=8 memory=1073741824 shards=4 future=1\n"
#define HEADING "time,op,key,key_size,value_size,ttl,hit\n"

static void json_members_are_columns_in_any_order(void **state)
{
	const char *text =
		"{\"ts\": 1.5, \"key\": \"\\u00e9,\\\"\", \"size\": 10, \"via\": [1]}\n\n"
		"{\"size\":\"20\",\"key\":42,\"ts\":2,\"op\":\"SET\",\"ttl\":9}\r\n"
		"{\"op\":\"delete\",\"ts\":2.25,\"key\":42,\"size\":null}";

	assert_string_equal(READ(text), "get é,\" 10 @0;set 42 20 ttl=9 @500;delete 42 100 @750;");
	assert_string_equal(READING(text), "jsonl: ts=time key=key size=size via=- op=op ttl=ttl");
	assert_string_equal(READ("{\"k\":\"a\",\"n\":5}\n", .columns = "key=k,size=n"),
			    "get a 5 @0;");
}

static void a_json_member_that_comes_late_is_not_overlooked(void **state)
{
	struct buffer text = {0};

	for (int i = 0; i < 100; i++)
		buffer_puts(&text, "{\"ts\":1,\"key\":\"a\",\"size\":1}\n");
	buffer_printf(&text, "%s",
		      "{\"ts\":1,\"key\":\"b\",\"size\":1,\"op\":\"set\",\"expires\":5}\n");
	assert_contains(READ(text.data), "get a 1 @0;set b 1 @0;");
	assert_contains(READING(text.data), "op=op expires=- !the column 'expires' is ignored");
	buffer_free(&text);
}

static void bad_json_is_named(void **state)
{
	static const char *const cases[][2] = {
		{"{\"key\":\"a\",\"size\":1}\n{\"key\":\"a\",\"si", "line 2: this is not one JSON"},
		{"{\"key\":\"a\",\"size\":1}\n{\"size\":1}\n", "line 2: the key is empty"},
		{"{\"key\":\"a\",\"size\":1}\n{\"key\":\"a\"}\n", "line 2: the size is ''"},
		{"{\"key\":\"a\",\"size\":1.024}\n", "line 1: the size is '1.024"},
		{"{\"key\":{\"a\":1},\"size\":1}\n", "the key is neither a string nor a number"},
		{"{\"get\":{\"key\":\"a\"},\"size\":1}\n", "no column for the key in 'get,size'"},
		{"[{\"key\":\"a\",\"size\":1}]\n", "jq -c '.[]'"},
		{"{\n  \"key\": \"a\",\n  \"size\": 1\n}\n", "jq -c ."},
	};

	for (size_t i = 0; i < sizeof(cases) / sizeof(*cases); i++)
		assert_contains(READ(cases[i][0]), cases[i][1]);
}

static void a_stores_own_lookup_is_no_get(void **state)
{
	/* clang-format off */
	const char *text = "Connected to localhost.\nOK\r\n"
		GET("0", "a%3A1", "not_found", "5", "0")
		GET("2500", "a%3A1", "not_found", "5", "0")
		GET("3500", "a%3A1", "not_found", "6", "0")
		STORE("4500", "a%3A1", "stored", "set", "60", "5")
		"ts=1797750000.5000 gid=5 type=eviction key=z fetch=no ttl=-1 la=1 clsid=1\n"
		GET("100500", "a%3A1", "found", "6", "7")
		GET("200500", "b", "expired", "6", "0");
	/* clang-format on */

	assert_string_equal(READ(text),
			    "probe a:1 0 miss @0;probe a:1 0 miss @3;set a:1 7 ttl=60 @4;"
			    "get a:1 7 hit @100;probe b 0 stale @200;");
}

static void watched_stores_do_what_they_did(void **state)
{
	static const char *const cases[][2] = {
		{STORE("0", "a", "not_stored", "add", "0", "5"), "add a 7 @0;"},
		{STORE("0", "a", "stored", "prepend", "0", "5"), "set a 7 @0;"},
		{STORE("0", "a", "exists", "cas", "0", "5") GET("1", "a", "found", "5", "3"),
		 "get a 3 hit @0;"},
		{STORE("0", "a", "stored", "set", "4294967290", "5"),
		 "delete a 7 ttl=4294967290 @0;"},
		{GET("0", "a", "found", "5",
		     "3") "ts=1797750000.1 gid=2 type=deleted key=a size=3\n",
		 "delete a 3 @0;"},
		{GET("0", "a", "found", "5", "3") "ts=1797750000.1 gid=2 type=item_get key=a sta",
		 ", line 2: the line has no size: it is cut short, or from a memcached that logs none, "
		 "which needs --value-size"},
	};

	for (size_t i = 0; i < sizeof(cases) / sizeof(*cases); i++)
		assert_string_equal(READ(cases[i][0]), cases[i][1]);
	assert_contains(READING(GET("0", "a", "found", "5", "3") "skipped=3\n"), "dropped 75.0%");
	assert_contains(READING(GET("0", "a", "not_found", "5", "0")), "misses but no stores");
	assert_contains(READING(GET("0", "a%4", "found", "5", "3")), "line 1: the key is 'a%4'");
}

static void a_recording_keeps_each_commands_meaning(void **state)
{
	assert_string_equal(
		READ(DAEMON HEADING "0.5,get,w%3Aff,6,0,0,0\n"
				    "0.5,set,w%3Aff,6,40,60,0\n"
				    "1.0,get,w%3Aff,6,0,59,1\n"
				    "1.0,add,ffff,2,10,0,1\n"
				    "1.0,replace,ff,2,10,0,0\n"
				    "1.0,cas,ff,2,10,0,1\n"
				    "1.0,prepend,ffff,2,10,0,1\n"
				    "1.0,decr,ff,2,1,0,1\n"
				    "1.0,touch,ff,2,1,30,1\n"
				    "1.0,delete,ff,2,0,0,1\n"),
		"probe w:ff~~ 0 miss @0;set w:ff~~ 40 ttl=60 @0;get w:ff~~ 0 ttl=59 hit @500;"
		"add ffff 8 @500;set ff 10 @500;append ffff 10 @500;count ff 1 @500;"
		"touch ff 1 ttl=30 @500;delete ff 0 @500;");
}

static void a_recording_names_its_daemon_and_any_number_of_tenants(void **state)
{
	struct memory_trace trace = {0};
	struct buffer *text = *state;
	struct error error;

	buffer_clear(text);
	buffer_puts(text, DAEMON "# tenant name=default prefix= reserve=0 limit=4096\n");
	for (int i = 1; i < TENANTS_MAX; i++)
		buffer_printf(text,
			      "# tenant name=tenant-%d prefix=%%C3%%A9%%2C%d reserve=1024 limit=0 "
			      "weight=0.5 colour=red\n",
			      i, i);
	buffer_puts(text, HEADING);

	struct workload *workload = memory_trace_open(&trace, text->data, text->len, &error);

	assert_non_null(workload);

	const struct trace_origin *origin = workload_trace_info(workload)->origin;
	const struct tenant_spec *last = &origin->settings.tenants.specs[TENANTS_MAX - 1];

	assert_true(origin->sample == 8 && origin->settings.memory == 1 << 30 &&
		    origin->settings.threads == 4);
	assert_int_equal(origin->settings.tenants.specs[0].limit, 4096);
	assert_string_equal(last->prefix, "é,1023");
	assert_true(last->reserve == 1024 && !last->limit && last->weight == 0.5);
	workload_close(workload);
}

static void a_bad_recording_is_named(void **state)
{
	static const char *const cases[][2] = {
		{"# belay-record version=2 sample=x\n" HEADING,
		 "line 1: the recording is of version 2"},
		{"# belay-record version=1 sample=0 memory=1 shards=1\n",
		 "line 1: it needs sample="},
		{"Monday\n" DAEMON HEADING, "line 1: a recording starts with"},
		{DAEMON, "ends before its heading"},
		{DAEMON "time,key\n", "line 2: a recording's heading is"},
		{DAEMON "# tenant name=a reserve=0 limit=0\n", "line 2: tenant 'a' needs a prefix"},
		{DAEMON HEADING "0,get,a,1,0,0", "line 3: 6 fields"},
		{DAEMON HEADING "0,get,a,1,0,0,yes\n", "line 3: the hit is 'yes'"},
		{DAEMON HEADING "#N/A,get,a,1,0,0,1\n", "line 3: the time is '#N/A'"},
		{DAEMON HEADING "# reads tenant=web all=5\n", "line 3: it needs sampled="},
		{DAEMON HEADING "0,flush,a,1,0,0,1\n", "line 3: the op is 'flush'"},
		{DAEMON HEADING "0,get,a,1,0,0,0\n" DAEMON, "line 4: a second recording"},
		{DAEMON HEADING "0,get,a,1,0,0,0\n# dropped=1\n", "!the server dropped 50.0%"},
	};

	for (size_t i = 0; i < sizeof(cases) / sizeof(*cases); i++)
		assert_contains(READING(cases[i][0]), cases[i][1]);
	assert_contains(READING(DAEMON HEADING, .columns = "key=1"), "--columns does not apply");
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(json_members_are_columns_in_any_order),
		cmocka_unit_test(a_json_member_that_comes_late_is_not_overlooked),
		cmocka_unit_test(bad_json_is_named),
		cmocka_unit_test(a_stores_own_lookup_is_no_get),
		cmocka_unit_test(watched_stores_do_what_they_did),
		cmocka_unit_test(a_recording_keeps_each_commands_meaning),
		cmocka_unit_test(a_recording_names_its_daemon_and_any_number_of_tenants),
		cmocka_unit_test(a_bad_recording_is_named),
	};

	return cmocka_run_group_tests(tests, set_up, tear_down);
}
