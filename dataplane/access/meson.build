access_dep = declare_dependency(
  dependencies: [base_dep, openssl, sodium],
  link_with: static_library('access', 'access.c', dependencies: [base_dep, openssl, sodium]))
