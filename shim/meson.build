# What the command shares with the library.
shared_sources = files('buffer.c', 'names.c', 'options.c', 'proc.c', 'snapshot.c') + core_sys_source

wrapper_sources = files('barrier.c', 'cond.c', 'entry.c', 'exec.c', 'future.c', 'guard.c', 'mutex.c',
  'once.c', 'rwlock.c', 'semaphore.c', 'thread.c')
runtime_sources = files('collection.c', 'courier.c', 'glibc.c', 'kernel.c', 'omission.c', 'plain.c',
  'real.c', 'report.c', 'self.c', 'setup.c', 'stall.c', 'stream.c', 'verdict.c', 'watch.c')

# The library runs inside other people's sanitizers and allocators, so a build's -Db_sanitize
# leaves it out unless told otherwise.
library_options = get_option('sanitize_library') ? [] : ['b_sanitize=none']
library_args = ['-DVOW_BUILDING_SHIM', '-DVOW_LIB_TO_BIN="@0@"'.format(lib_to_bin),
  '-U_FORTIFY_SOURCE', '-fasynchronous-unwind-tables', '-fno-plt', '-fno-semantic-interposition']
library_link_args = ['-Wl,-z,nodelete', '-Wl,-z,now']
# A wrapper passes through many small files. Only gcc's linker plugin is sure to be installed.
if cc.get_id() == 'gcc'
  library_args += '-flto'
  library_link_args += ['-flto', '-flto-partition=one']
endif
if host_machine.cpu_family() == 'x86_64'
  library_link_args += '-Wl,--version-script=' + meson.current_source_dir() / 'x86_64.map'
endif

string_library = static_library('vowstring', 'string.c',
  c_args: ['-ffreestanding', '-fno-builtin'],
  gnu_symbol_visibility: 'hidden', pic: true,
  override_options: ['b_sanitize=none', 'b_lto=false'])

libvow = shared_library('vow', core_sources, shared_sources, wrapper_sources, runtime_sources,
  c_args: library_args, link_args: library_link_args, link_whole: string_library,
  include_directories: [root_include, annotate_include],
  dependencies: [threads, cc.find_library('dl', required: false)],
  gnu_symbol_visibility: 'hidden', override_options: library_options + ['b_lto=false'],
  install: true)

# Annotations need only the headers. `pkg-config --variable=library vow` names the shim.
import('pkgconfig').generate(name: 'vow', description: 'Annotations for the vow hang detector',
  variables: ['library=${prefix}/' + get_option('libdir') / 'libvow.so'])

if get_option('command')
  subdir('cli')
endif
