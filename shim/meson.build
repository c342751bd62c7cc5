# What the command shares with the library.
shared_sources = files('shared/buffer.c', 'shared/hidden_wakers.c', 'shared/recent.c',
  'shared/invocation.c', 'shared/lock_layout.c', 'shared/names.c', 'shared/options.c',
  'shared/plan.c', 'shared/proc.c',
  'shared/record_reader.c', 'shared/record_writer.c', 'shared/remote.c', 'shared/remote_waits.c',
  'shared/site_text.c', 'shared/test_name.c', 'shared/thread_states.c',
  'shared/wake_up_table.c')

wrap_sources = files('wrap/alarm.c', 'wrap/annotations.c', 'wrap/barrier.c',
  'wrap/basic_blocks.c', 'wrap/binding.c', 'wrap/blocking_calls.c',
  'wrap/collection.c', 'wrap/cond.c', 'wrap/exec.c', 'wrap/future.c', 'wrap/glib.c', 'wrap/jump.c',
  'wrap/leaks.c', 'wrap/loader.c', 'wrap/mutex.c', 'wrap/once.c', 'wrap/process.c', 'wrap/rwlock.c',
  'wrap/semaphore.c', 'wrap/spinlock.c', 'wrap/static_guard.c', 'wrap/thread.c',
  'wrap/thread_life.c', 'wrap/thread_name.c')
watch_sources = files('watch/caller.c', 'watch/confirm_cycle.c', 'watch/confirm_team.c',
  'watch/held_back.c', 'watch/lock_wait.c', 'watch/omission.c', 'watch/rest.c', 'watch/self.c', 'watch/set_log.c',
  'watch/sleeper.c', 'watch/stall.c', 'watch/stall_proof.c', 'watch/wake_up_log.c',
  'watch/watch.c')
study_sources = files('study/learn.c', 'study/lock_order.c', 'study/recipe.c', 'study/recorder.c',
  'study/segments.c', 'study/shake.c', 'study/sites.c', 'study/stacks.c',
  'study/study.c', 'study/turns.c')
report_sources = files('report/bypass.c', 'report/config.c', 'report/deliver.c',
  'report/fallback_text.c', 'report/report.c', 'report/stderr.c')
platform_sources = files('platform/coarse_clock.c', 'platform/dynamic.c',
  'platform/frame_rules.c', 'platform/glibc.c', 'platform/modules.c', 'platform/probe.c',
  'platform/real.c', 'platform/rebind.c', 'platform/tools.c')

# The library runs inside other people's sanitizers and allocators, so a build's -Db_sanitize
# leaves it out unless told otherwise.
library_options = get_option('sanitize_library') ? [] : ['b_sanitize=none']
# The wrappers' quick paths count each instruction: their helpers need no frame pointer, and
# gcc's vectoriser would turn their constants into loads.
library_args = ['-DVOW_BUILDING_SHIM', '-DVOW_LIB_TO_BIN="@0@"'.format(lib_to_bin),
  '-U_FORTIFY_SOURCE', '-fasynchronous-unwind-tables', '-fno-plt', '-fno-semantic-interposition',
  '-fomit-frame-pointer']
# The library edits its own symbol table, and a process may be forbidden to write to pages of code.
library_link_args = ['-Wl,-z,nodelete', '-Wl,-z,now', '-Wl,-z,separate-code']
# A wrapper passes through many small files. Only gcc's linker plugin is sure to be installed.
if cc.get_id() == 'gcc'
  library_args += ['-flto', '-fno-tree-slp-vectorize']
  library_link_args += ['-flto', '-flto-partition=one']
endif
library_link_args += '-Wl,--version-script=' + (meson.current_source_dir() / 'platform' /
  host_machine.cpu_family() + '.map')

string_library = static_library('vowstring', 'platform/string.c',
  c_args: ['-ffreestanding', '-fno-builtin'],
  gnu_symbol_visibility: 'hidden', pic: true,
  override_options: ['b_sanitize=none', 'b_lto=false'])

libvow = shared_library('vow', wrap_sources, watch_sources, study_sources, report_sources,
  platform_sources, shared_sources, core_sources, core_sys_source,
  c_args: library_args, link_args: library_link_args, link_whole: string_library,
  include_directories: [root_include, annotate_include],
  dependencies: threads,
  gnu_symbol_visibility: 'hidden', override_options: library_options + ['b_lto=false'],
  install: installs)

if installs
  # Annotations need only the headers. `pkg-config --variable=library vow` names the shim.
  import('pkgconfig').generate(name: 'vow', description: 'Annotations for the vow hang detector',
    variables: ['library=${prefix}/' + get_option('libdir') / 'libvow.so'])
  foreach name : ['vow-config.cmake', 'vow-config-version.cmake']
    configure_file(input: name + '.in', output: name, install_dir: get_option('libdir') / 'cmake/vow',
      configuration: {'lib_to_bin': lib_to_bin, 'lib_to_include': lib_to_include,
                      'version': meson.project_version()})
  endforeach
endif

if get_option('command')
  subdir('cli')
endif
