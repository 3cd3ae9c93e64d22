# A made-up backbone.
graph [
  node [ id 0 label "Northport" latitude 57.1 longitude 2.1 ]
  node [ id 1 label "Eastfield" latitude 55.9 longitude 5.4 ]
  node [ id 2 label "Midtown" latitude 55.2 longitude 2.9 ]
  node [ id 3 label "Westbay" latitude 55.4 longitude 0.6 ]
  node [ id 4 label "Southend" latitude 53.8 longitude 3.2 ]
  edge [ source 0 target 2 cost 0.01 latency_ms 1.4 ]
  edge [ source 1 target 2 cost 0.01 latency_ms 1.1 ]
  edge [ source 3 target 2 cost 0.02 latency_ms 1.0 ]
  edge [ source 2 target 4 cost 0.01 latency_ms 1.0 ]
  edge [ source 1 target 4 cost 0.03 latency_ms 1.8 ]
]
