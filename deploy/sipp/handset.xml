<?xml version="1.0" encoding="UTF-8"?>
<!--
  Aim it at an E-CSCF, and then run msc.xml with the same callers:

    sipp -sf handset.xml -inf callers.csv -m 3 -i OWN-ADDRESS E-CSCF:PORT

  It places emergency calls. Use it only in a lab that cannot reach a real PSAP.
-->
<scenario name="Handset: an emergency call that is transferred">
  <send retrans="500"><![CDATA[
    INVITE urn:service:sos SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    Route: <sip:[remote_ip]:[remote_port];lr>
    From: <tel:[field0]>;tag=[pid]-[call_number]
    To: <urn:service:sos>
    Call-ID: [call_id]
    CSeq: 1 INVITE
    Contact: <sip:[field0]@[local_ip]:[local_port]>;+sip.instance="<urn:gsma:imei:[field1]>"
    P-Asserted-Identity: <tel:[field0]>
    Content-Type: application/sdp
    Content-Length: [len]

    v=0
    o=- [call_number] 1 IN IP[media_ip_type] [media_ip]
    s=-
    c=IN IP[media_ip_type] [media_ip]
    t=0 0
    m=audio [media_port] RTP/AVP 97 8
    a=rtpmap:97 AMR/8000/1
    a=rtpmap:8 PCMA/8000
    a=sendrecv
  ]]></send>
  <recv response="100" optional="true"/>
  <recv response="183" optional="true"/>
  <recv response="180" optional="true"/>
  <recv response="200" rrs="true" rtd="true"/>
  <send><![CDATA[
    ACK [next_url] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    [routes]
    [last_From:]
    [last_To:]
    Call-ID: [call_id]
    CSeq: 1 ACK
    Content-Length: 0

  ]]></send>

  <!-- The EATF releases this leg after the transfer (rule T6). -->
  <recv request="BYE" timeout="120000"/>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:]
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: 0

  ]]></send>
</scenario>
