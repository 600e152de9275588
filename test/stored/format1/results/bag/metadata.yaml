rosbag2_bagfile_information:
  version: 9
  storage_identifier: mcap
  starting_time:
    nanoseconds_since_epoch: 0
  duration:
    nanoseconds: 2000000000
  message_count: 322
  topics_with_message_count:
  - topic_metadata:
      name: /ground_truth
      type: wec_nodes/msg/GroundTruth
      serialization_format: cdr
      offered_qos_profiles:
      - history: keep_last
        depth: 500
        reliability: reliable
        durability: volatile
        deadline:
          sec: 9223372036
          nsec: 854775807
        lifespan:
          sec: 9223372036
          nsec: 854775807
        liveliness: automatic
        liveliness_lease_duration:
          sec: 9223372036
          nsec: 854775807
        avoid_ros_namespace_conventions: false
      type_description_hash: RIHS01_f790296c5f3682cdbe692d2eb5b8a035cad2e1055fb90048264e31add9b4433b
    message_count: 40
  - topic_metadata:
      name: /waves
      type: wec_nodes/msg/SampleBlock
      serialization_format: cdr
      offered_qos_profiles:
      - history: keep_last
        depth: 500
        reliability: reliable
        durability: volatile
        deadline:
          sec: 9223372036
          nsec: 854775807
        lifespan:
          sec: 9223372036
          nsec: 854775807
        liveliness: automatic
        liveliness_lease_duration:
          sec: 9223372036
          nsec: 854775807
        avoid_ros_namespace_conventions: false
      type_description_hash: RIHS01_86d1d761a26c5bf43bc62e7a42a0ae8c35b9f409e756a00a33cd94c7d8cd961c
    message_count: 40
  - topic_metadata:
      name: /motion
      type: wec_nodes/msg/SampleBlock
      serialization_format: cdr
      offered_qos_profiles:
      - history: keep_last
        depth: 500
        reliability: reliable
        durability: volatile
        deadline:
          sec: 9223372036
          nsec: 854775807
        lifespan:
          sec: 9223372036
          nsec: 854775807
        liveliness: automatic
        liveliness_lease_duration:
          sec: 9223372036
          nsec: 854775807
        avoid_ros_namespace_conventions: false
      type_description_hash: RIHS01_86d1d761a26c5bf43bc62e7a42a0ae8c35b9f409e756a00a33cd94c7d8cd961c
    message_count: 40
  - topic_metadata:
      name: /estimate
      type: wec_nodes/msg/Estimate
      serialization_format: cdr
      offered_qos_profiles:
      - history: keep_last
        depth: 500
        reliability: reliable
        durability: volatile
        deadline:
          sec: 9223372036
          nsec: 854775807
        lifespan:
          sec: 9223372036
          nsec: 854775807
        liveliness: automatic
        liveliness_lease_duration:
          sec: 9223372036
          nsec: 854775807
        avoid_ros_namespace_conventions: false
      type_description_hash: RIHS01_92f52dd4ed3de298c72c4f2da65f3d495d397e029cdc94190bfdbef029f063a6
    message_count: 40
  - topic_metadata:
      name: /forecast
      type: wec_nodes/msg/Forecast
      serialization_format: cdr
      offered_qos_profiles:
      - history: keep_last
        depth: 500
        reliability: reliable
        durability: volatile
        deadline:
          sec: 9223372036
          nsec: 854775807
        lifespan:
          sec: 9223372036
          nsec: 854775807
        liveliness: automatic
        liveliness_lease_duration:
          sec: 9223372036
          nsec: 854775807
        avoid_ros_namespace_conventions: false
      type_description_hash: RIHS01_b73a73662f2ac099a7256b5cf01c473f4fe77d8224f6d43b6e4743e62bb819dd
    message_count: 40
  - topic_metadata:
      name: /command
      type: wec_nodes/msg/PtoCommand
      serialization_format: cdr
      offered_qos_profiles:
      - history: keep_last
        depth: 500
        reliability: reliable
        durability: volatile
        deadline:
          sec: 9223372036
          nsec: 854775807
        lifespan:
          sec: 9223372036
          nsec: 854775807
        liveliness: automatic
        liveliness_lease_duration:
          sec: 9223372036
          nsec: 854775807
        avoid_ros_namespace_conventions: false
      type_description_hash: RIHS01_7fb805a50099439e6707a4067cb48c5e429335c025e15ddc94b9ad8d7b427e27
    message_count: 40
  - topic_metadata:
      name: /actuation
      type: wec_nodes/msg/Actuation
      serialization_format: cdr
      offered_qos_profiles:
      - history: keep_last
        depth: 500
        reliability: reliable
        durability: volatile
        deadline:
          sec: 9223372036
          nsec: 854775807
        lifespan:
          sec: 9223372036
          nsec: 854775807
        liveliness: automatic
        liveliness_lease_duration:
          sec: 9223372036
          nsec: 854775807
        avoid_ros_namespace_conventions: false
      type_description_hash: RIHS01_668384f7f39c79f21758ec9eaa23fe195698effcfa15f660a27c45771aaf33d0
    message_count: 40
  - topic_metadata:
      name: /events
      type: wec_nodes/msg/Event
      serialization_format: cdr
      offered_qos_profiles:
      - history: keep_last
        depth: 500
        reliability: reliable
        durability: transient_local
        deadline:
          sec: 9223372036
          nsec: 854775807
        lifespan:
          sec: 9223372036
          nsec: 854775807
        liveliness: automatic
        liveliness_lease_duration:
          sec: 9223372036
          nsec: 854775807
        avoid_ros_namespace_conventions: false
      type_description_hash: RIHS01_07309c9184775ecd28bf435688c5244b8f39b322a24101d2ca14ed805ae60317
    message_count: 0
  - topic_metadata:
      name: /joint_states
      type: sensor_msgs/msg/JointState
      serialization_format: cdr
      offered_qos_profiles:
      - history: keep_last
        depth: 500
        reliability: reliable
        durability: volatile
        deadline:
          sec: 9223372036
          nsec: 854775807
        lifespan:
          sec: 9223372036
          nsec: 854775807
        liveliness: automatic
        liveliness_lease_duration:
          sec: 9223372036
          nsec: 854775807
        avoid_ros_namespace_conventions: false
      type_description_hash: RIHS01_a13ee3a330e346c9d87b5aa18d24e11690752bd33a0350f11c5882bc9179260e
    message_count: 40
  - topic_metadata:
      name: /robot_description
      type: std_msgs/msg/String
      serialization_format: cdr
      offered_qos_profiles:
      - history: keep_last
        depth: 500
        reliability: reliable
        durability: transient_local
        deadline:
          sec: 9223372036
          nsec: 854775807
        lifespan:
          sec: 9223372036
          nsec: 854775807
        liveliness: automatic
        liveliness_lease_duration:
          sec: 9223372036
          nsec: 854775807
        avoid_ros_namespace_conventions: false
      type_description_hash: RIHS01_df668c740482bbd48fb39d76a70dfd4bd59db1288021743503259e948f6b1a18
    message_count: 1
  - topic_metadata:
      name: /configuration
      type: wec_nodes/msg/Configuration
      serialization_format: cdr
      offered_qos_profiles:
      - history: keep_last
        depth: 500
        reliability: reliable
        durability: transient_local
        deadline:
          sec: 9223372036
          nsec: 854775807
        lifespan:
          sec: 9223372036
          nsec: 854775807
        liveliness: automatic
        liveliness_lease_duration:
          sec: 9223372036
          nsec: 854775807
        avoid_ros_namespace_conventions: false
      type_description_hash: RIHS01_d09487d9214ab69cd353f56bd7b8f1e47b692c6f4447764315b1872c2fff27de
    message_count: 1
  - topic_metadata:
      name: /diagnostics
      type: diagnostic_msgs/msg/DiagnosticArray
      serialization_format: cdr
      offered_qos_profiles:
      - history: keep_last
        depth: 500
        reliability: reliable
        durability: volatile
        deadline:
          sec: 9223372036
          nsec: 854775807
        lifespan:
          sec: 9223372036
          nsec: 854775807
        liveliness: automatic
        liveliness_lease_duration:
          sec: 9223372036
          nsec: 854775807
        avoid_ros_namespace_conventions: false
      type_description_hash: RIHS01_5a8a36efb05fb25070fa0fb3810290c0e6cd4862b54a8fb975a1ee8dc55a333e
    message_count: 0
  compression_format: ''
  compression_mode: ''
  relative_file_paths:
  - bag_0.mcap
  files:
  - path: bag_0.mcap
    starting_time:
      nanoseconds_since_epoch: 0
    duration:
      nanoseconds: 2000000000
    message_count: 322
  custom_data:
    wec_nodes_format: '1'
  ros_distro: kilted
