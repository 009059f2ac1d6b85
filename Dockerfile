# docker build -t hamp_ros . && docker run --rm -it hamp_ros
FROM ros:jazzy
WORKDIR /workspace
COPY . src/hamp_ros
RUN apt-get update && rosdep update \
    && rosdep install -y --from-paths src/hamp_ros src/hamp_ros/moveit_plugin --ignore-src \
    && rm -rf /var/lib/apt/lists/*
RUN . /opt/ros/jazzy/setup.sh && colcon build --base-paths src/hamp_ros src/hamp_ros/moveit_plugin \
    && . install/setup.sh && ros2 run hamp_ros install_libraries
ENV ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST GZ_IP=127.0.0.1
ENTRYPOINT ["bash", "-c", ". /workspace/install/setup.bash && exec \"$@\"", "--"]
CMD ["ros2", "launch", "hamp_ros", "mock.launch.py"]
