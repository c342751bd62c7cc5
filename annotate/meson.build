annotate_include = include_directories('.')
vow_dep = declare_dependency(include_directories: annotate_include, dependencies: threads)
meson.override_dependency('vow', vow_dep)

# For a build in which a hunt can delay any basic block. The linker is told to want the hook, so
# that these flags may come before the program's own files.
hunt_library = static_library('vow-hunt', 'hunt.c', pic: true, install: installs,
  override_options: ['b_sanitize=none', 'b_lto=false'])
hunt_flags = ['-fsanitize-coverage=trace-pc']
hunt_link_flags = ['-Wl,--undefined=__sanitizer_cov_trace_pc']
hunt_dep = declare_dependency(compile_args: hunt_flags, link_args: hunt_link_flags + '-ldl',
  link_with: hunt_library)
meson.override_dependency('vow-hunt', hunt_dep)

if installs
  import('pkgconfig').generate(name: 'vow-hunt', extra_cflags: hunt_flags,
    description: 'A build in which `vow hunt` can delay any basic block',
    libraries: hunt_link_flags + ['-L${prefix}/' + get_option('libdir'), '-lvow-hunt', '-ldl'])
  install_headers('vow.h', 'vow.hpp')
  install_headers('vow/abi.h', 'vow/channel.h', 'vow/finish.h', 'vow/future.hpp', 'vow/futex.h',
    'vow/promise.h', subdir: 'vow')
endif
