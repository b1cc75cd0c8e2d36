cache_dep = declare_dependency(dependencies: [alloc_dep, eal_dep, xxhash])
