/* The trace readers. The first byte chooses the options. */
#include "tests/fuzz/fuzz.h"
#include "tests/unit/sim/memory_trace.h"

static void check_request(const struct workload_request *request, uint64_t last_us)
{
	FUZZ_CHECK(request->key_len && request->key_len <= WORKLOAD_MAX_KEY);
	FUZZ_CHECK(request->time_us >= last_us);
	for (unsigned i = 0; i < request->key_len; i++)
		FUZZ_CHECK((unsigned char)request->key[i] > ' ');
}

static void check_info(const struct trace_info *info)
{
	FUZZ_CHECK(info->format && info->columns.of[ROLE_KEY] != NO_COLUMN);
	for (enum role role = 0; role < ROLES; role++)
		FUZZ_CHECK(info->columns.of[role] < (int)info->columns.count);
	FUZZ_CHECK(!info->origin || info->origin->sample);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	static const char *const formats[8] = {[1] = "jsonl", "watch",	       "csv",	 "twitter",
					       "keys",	      "oracleGeneral", "records"};
	static const char *const columns[4] = {[2] = "key=2,size=1", "key=k,size=3,op=o,time=t:ms"};

	if (!size)
		return 0;

	struct memory_trace trace = {{.format = formats[data[0] & 7],
				      .columns = columns[data[0] >> 3 & 3],
				      .skip_bad_lines = data[0] & 64,
				      .limit = 10000}};
	struct error error = {""};
	struct workload *workload = memory_trace_open(&trace, data + 1, size - 1, &error);
	struct workload_request request;
	long read = -1;

	for (uint64_t last_us = 0;
	     workload && (read = workload_read(workload, &request, 1, &error)) > 0;
	     last_us = request.time_us)
		check_request(&request, last_us);
	FUZZ_CHECK(!read || *error.text);
	if (workload)
		check_info(workload_trace_info(workload));
	workload_close(workload);
	return 0;
}
