/* A shard's cache and the planner, through commands, page moves, resizes and tenant changes. */
#include "tests/fuzz/fuzz.h"
#include "tests/unit/alloc/model.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	model_play(data, size, &(struct model_coverage){0});
	return 0;
}
