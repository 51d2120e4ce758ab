<launch>
  <arg name="params_file" description="The parameter file that you give Nav2"/>
  <arg name="namespace" default=""/>
  <arg name="use_sim_time" default="false"/>
  <arg name="autostart" default="true" description="Set it to false when Nav2's lifecycle manager starts the node"/>

  <node pkg="cairn_ros" exec="amcl" name="amcl" namespace="$(var namespace)" output="screen">
    <param from="$(var params_file)"/>
    <param name="use_sim_time" value="$(var use_sim_time)"/>
    <param name="autostart_node" value="$(var autostart)"/>
    <remap from="/tf" to="tf"/>
    <remap from="/tf_static" to="tf_static"/>
  </node>
</launch>
