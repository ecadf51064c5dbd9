<?xml version="1.0" encoding="UTF-8"?>
<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <participant profile_name="usual_discovery" is_default_profile="true">
    <rtps>
      <builtin>
        <discovery_config>
          <!-- The discovery range alone would answer a robot that has this computer among its static peers. -->
          <ignoreParticipantFlags>FILTER_DIFFERENT_HOST</ignoreParticipantFlags>
        </discovery_config>
      </builtin>
    </rtps>
  </participant>
</profiles>
