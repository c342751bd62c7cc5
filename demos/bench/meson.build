bench_sources = files('main.c', 'micro.c', 'pool.c', 'quicksort.c', 'randomized.c', 'sieve.c',
                      'smith_waterman.c', 'stencil.c', 'strassen.c', 'stream_cluster.c', 'support.c')
bench = executable('bench', bench_sources, dependencies: [vow_dep, threads],
                   override_options: 'optimization=3')
bench_baseline = executable('baseline', 'baseline.cpp', dependencies: [vow_dep, threads],
                            override_options: 'optimization=3')
executable('bench-tsan', bench_sources, dependencies: [vow_dep, threads], build_by_default: false,
           override_options: ['b_sanitize=none', 'optimization=3'],
           c_args: '-fsanitize=thread', link_args: '-fsanitize=thread')

operations_sources = files('operations.c', 'primitives.c', 'servers.c', 'shared_mutex.cpp',
                           'shared_writes.c', 'support.c')
operations_kwargs = {'dependencies': [vow_dep, dependency('glib-2.0', include_type: 'system'),
                                      dependency('sqlite3')]}
operations = executable('operations', operations_sources, kwargs: operations_kwargs,
                        override_options: 'optimization=2')
executable('operations-O0', operations_sources, kwargs: operations_kwargs, override_options: 'optimization=0')
executable('operations-frames', operations_sources, kwargs: operations_kwargs,
           override_options: 'optimization=2', c_args: '-fno-omit-frame-pointer')

expect = find_program('expect')

foreach name : ['conway', 'heat', 'qsort', 'randomized', 'sieve', 'smithwaterman', 'strassen',
                'streamcluster', 'streamcluster2',
                'lock-contended', 'ping-pong-one-core', 'cond-ping-pong',
                'create-join', 'wave', 'wave-long', 'flat-promises', 'flat-threads']
  test(name, bench, args: ['check', name, 'small'], suite: 'bench')
  test(name + ' with the shim', expect, suite: 'bench', depends: libvow,
       args: ['silence', libvow.full_path(), bench, 'check', name, 'small'])
endforeach

foreach name : ['mutex', 'recursive', 'trylock', 'read-lock', 'write-lock', 'spinlock', 'gmutex',
                'shared-mutex', 'semaphore', 'mutex-life', 'signal', 'semaphore-ping-pong', 'barrier',
                'queue', 'sqlite']
  test(name + ' with the shim', expect, suite: 'bench', depends: libvow,
       args: ['silence', libvow.full_path(), operations, name, '1000'])
endforeach

foreach name : ['promise-ready', 'promise-hand-off']
  test(name, bench_baseline, args: [name, 'vow'], suite: 'bench')
endforeach

foreach nth, size : {'0': 'small', '1': 'small', '2': 'small', '3': 'full'}
  test('randomized cycle ' + nth, expect, suite: 'bench', depends: libvow,
       args: ['deadlock', libvow.full_path(), bench, 'run', 'randomized-cycle', size],
       env: {'BENCH_CYCLE': nth})
endforeach
