name: mine
seed: 7
experiments: [hardcore_cost, influence, counts, my_magnet]
defaults: { eps: 0.2, delta: 0.1, replicates: 2, max_work: 1e7 }
hardcore_cost:
  - { graph: "regular:degree=4", lambda: 1/12, method: [weitz, saw], n: [2^5, 2^7] }
influence:
  - { degree: 16, k: 1, depth: 4 }
counts:
  - { graph: network.csv, format: csv, header: yes, model: ising, beta: 0.1, field: 0.2, method: exact }
my_magnet:
  - { graph: "grid:6x6", model: ising, beta: [0.2, 0.4], method: frontier }
