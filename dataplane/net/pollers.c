#include "dataplane/net/pollers.h"

#include <rte_malloc.h>
#include <rte_rcu_qsbr.h>

static struct rte_rcu_qsbr *pollers;

bool pollers_open(void)
{
	pollers = rte_zmalloc(NULL, rte_rcu_qsbr_get_memsize(RTE_MAX_LCORE), RTE_CACHE_LINE_SIZE);
	return pollers && !rte_rcu_qsbr_init(pollers, RTE_MAX_LCORE);
}

void pollers_close(void)
{
	rte_free(pollers);
	pollers = NULL;
}

void pollers_join(unsigned id)
{
	if (!rte_rcu_qsbr_thread_register(pollers, id))
		rte_rcu_qsbr_thread_online(pollers, id);
}

void pollers_pass(unsigned id)
{
	rte_rcu_qsbr_quiescent(pollers, id);
}

void pollers_leave(unsigned id)
{
	if (pollers)
		rte_rcu_qsbr_thread_offline(pollers, id);
}

uint64_t pollers_mark(void)
{
	return rte_rcu_qsbr_start(pollers);
}

bool pollers_have_passed(uint64_t mark)
{
	return !pollers || rte_rcu_qsbr_check(pollers, mark, false);
}
