<?xml version="1.0" encoding="ISO-8859-1" standalone="no"?>
<!DOCTYPE a PUBLIC "p" "s" [<!ENTITY e "<c>&#233;</c>"><!ATTLIST c d NMTOKEN "1">]>
<a xmlns="u" xmlns:p="v" p:b="&lt;&#x9;" xml:space="preserve"><!--c--><?t d?>&e;<![CDATA[<]]><p:c xmlns=""/></a>
