<?xml version="1.0" encoding="UTF-8"?>
<!-- Made-up keys and servers. Each DRMSystem carries its URLs in another place. -->
<cpix:CPIX xmlns:cpix="urn:dashif:org:cpix" xmlns:pskc="urn:ietf:params:xml:ns:keyprov:pskc" xmlns:dashif="https://dashif.org/CPS" name="Télé">
  <cpix:ContentKeyList>
    <cpix:ContentKey kid="00112233-4455-6677-8899-aabbccddeeff" explicitIV="MDEyMzQ1Njc4OWFiY2RlZg==" commonEncryptionScheme="cbcs">
      <cpix:Data><pskc:Secret><pskc:PlainValue>wP/uXsLn+/8+XKGrHsDemQ==</pskc:PlainValue></pskc:Secret></cpix:Data>
    </cpix:ContentKey>
    <cpix:ContentKey kid="a0a1a2a3-a4a5-a6a7-a8a9-aaabacadaeaf">
      <cpix:Data><pskc:Secret><pskc:PlainValue>YW4gYXVkaW8ga2V5Li4uLg==</pskc:PlainValue></pskc:Secret></cpix:Data>
    </cpix:ContentKey>
  </cpix:ContentKeyList>
  <cpix:DRMSystemList>
    <cpix:DRMSystem kid="00112233-4455-6677-8899-aabbccddeeff" systemId="edef8ba9-79d6-4ace-a3c8-27dcd51d21ed">
      <cpix:PSSH>AAAAMnBzc2gAAAAA7e+LqXnWSs6jyCfc1R0h7QAAABISEAARIjNEVWZ3iJmqu8zd7v8=</cpix:PSSH>
      <cpix:ContentProtectionData robustness="HW_SECURE_ALL">PGRhc2hpZjpMYXVybCBsaWNlbnNlVHlwZT0iRU1FLTEuMCI+aHR0cHM6Ly93di5leGFtcGxlL2xpY2VuY2U8L2Rhc2hpZjpMYXVybD48ZGFzaGlmOkF1dGh6dXJsPmh0dHBzOi8vd3YuZXhhbXBsZS90b2tlbjwvZGFzaGlmOkF1dGh6dXJsPg==</cpix:ContentProtectionData>
    </cpix:DRMSystem>
    <cpix:DRMSystem kid="00112233-4455-6677-8899-aabbccddeeff" systemId="9a04f079-9840-4286-ab92-e65be0885f95">
      <cpix:PSSH>AAABAnBzc2gAAAAAmgTweZhAQoarkuZb4IhflQAAAOLiAAAAAQABANgAPABXAFIATQBIAEUAQQBEAEUAUgAgAHYAZQByAHMAaQBvAG4APQAiADQALgAzAC4AMAAuADAAIgA+ADwARABBAFQAQQA+ADwATABBAF8AVQBSAEwAPgBoAHQAdABwAHMAOgAvAC8AcAByAC4AZQB4AGEAbQBwAGwAZQAvAHIAaQBnAGgAdABzAD8AYQA9ADEAJgBhAG0AcAA7AGIAPQAyADwALwBMAEEAXwBVAFIATAA+ADwALwBEAEEAVABBAD4APAAvAFcAUgBNAEgARQBBAEQARQBSAD4A</cpix:PSSH>
    </cpix:DRMSystem>
    <cpix:DRMSystem kid="00112233-4455-6677-8899-aabbccddeeff" systemId="94CE86FB-07FF-4F43-ADB8-93D2FA968CA2">
      <dashif:Laurl>https://fp.example/licence</dashif:Laurl>
      <dashif:Certurl certType="application/pkcs7-mime">https://fp.example/certificate</dashif:Certurl>
    </cpix:DRMSystem>
    <cpix:DRMSystem kid="a0a1a2a3-a4a5-a6a7-a8a9-aaabacadaeaf" systemId="edef8ba9-79d6-4ace-a3c8-27dcd51d21ed">
      <cpix:ContentProtectionData>PGNlbmM6cHNzaD5BQUFBTW5CemMyZ0FBQUFBN2UrTHFYbldTczZqeUNmYzFSMGg3UUFBQUJJU0VLQ2hvcU9rcGFhbnFLbXFxNnl0cnE4PTwvY2VuYzpwc3NoPjxtczpsYXVybCBsaWNlbnNlVXJsPSJodHRwczovL3d2LmV4YW1wbGUvYXVkaW8iLz4=</cpix:ContentProtectionData>
    </cpix:DRMSystem>
  </cpix:DRMSystemList>
  <cpix:ContentKeyUsageRuleList>
    <cpix:ContentKeyUsageRule kid="00112233-4455-6677-8899-aabbccddeeff"><cpix:VideoFilter/></cpix:ContentKeyUsageRule>
    <cpix:ContentKeyUsageRule kid="a0a1a2a3-a4a5-a6a7-a8a9-aaabacadaeaf"><cpix:AudioFilter/></cpix:ContentKeyUsageRule>
  </cpix:ContentKeyUsageRuleList>
</cpix:CPIX>
