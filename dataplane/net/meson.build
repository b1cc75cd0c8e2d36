net_dep = declare_dependency(dependencies: [eal_dep])
