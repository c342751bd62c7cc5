core_variants = {
  'core': [],
  'core-asan': ['-fsanitize=address,undefined', '-fno-sanitize-recover=all'],
  'core-tsan': ['-fsanitize=thread'] + cc.get_supported_arguments('-Wno-tsan'),
}
foreach name, flags : core_variants
  test(name,
    executable(name, 'core_test.c', 'pages.c', core_sources, core_sys_source, c_args: flags,
      override_options: 'b_sanitize=none', link_args: [flags, '-Wl,--wrap=sys_alloc,--wrap=sys_free'],
      include_directories: root_include, dependencies: [dependency('check'), threads]),
    suite: 'core', timeout: 300)
endforeach
