<?xml version="1.0" encoding="UTF-8"?>
<!--
  Aim it at an I-CSCF, which follows the 305, while handset.xml holds its calls:

    sipp -sf msc.xml -inf callers.csv -m 3 -s +12375553333 -d 10000 -i OWN-ADDRESS I-CSCF:PORT

  -s is the E-STN-SR, and -d the milliseconds from the transfer to the hang-up.
-->
<scenario name="MSC server: the transfer of an emergency call">
  <send retrans="500"><![CDATA[
    INVITE tel:[service] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    Route: <sip:[remote_ip]:[remote_port];lr>
    From: <tel:[field0]>;tag=[pid]-[call_number]
    To: <tel:[service]>
    Call-ID: [call_id]
    CSeq: 1 INVITE
    Contact: <sip:msc@[local_ip]:[local_port]>;+sip.instance="<urn:gsma:imei:[field1]>"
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

  <pause/>
  <send retrans="500"><![CDATA[
    BYE [next_url] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    [routes]
    [last_From:]
    [last_To:]
    Call-ID: [call_id]
    CSeq: 2 BYE
    Content-Length: 0

  ]]></send>
  <recv response="200"/>
</scenario>
