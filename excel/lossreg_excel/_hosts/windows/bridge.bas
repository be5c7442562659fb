' Carries the worksheet functions' arguments to Python, through xlwings, and their results back.
Option Explicit
Option Private Module

#If Win64 Then
    Private Const DLL_NAME As String = "xlwings64-${xlwings}.dll"
    Private Declare PtrSafe Function XLPyDLLActivateAuto Lib "xlwings64-${xlwings}.dll" (ByRef server As Variant, ByVal commandLine As String, ByVal mode As Long) As Long
#Else
    Private Const DLL_NAME As String = "xlwings32-${xlwings}.dll"
    Private Declare PtrSafe Function XLPyDLLActivateAuto Lib "xlwings32-${xlwings}.dll" (ByRef server As Variant, ByVal commandLine As String, ByVal mode As Long) As Long
#End If
Private Declare PtrSafe Function LoadLibraryW Lib "kernel32" (ByVal path As LongPtr) As LongPtr
Private Declare PtrSafe Function FindWindowA Lib "user32" (ByVal className As String, ByVal title As LongPtr) As LongPtr

' A start that failed is not tried again for this long, so that a recalculation waits once and not once for each cell.
Private Const RETRY_SECONDS As Double = 30
Private Const LONGEST_TEXT_IN_OLD_ARRAY As Long = 255

Private dllLoaded As Boolean
Private failedAt As Date

Public Function CallPython(ByVal udf As String, ByVal given As Variant, Optional ByVal checking As Boolean = False) As Variant
    Dim values As Variant, result As Variant

    CallPython = CVErr(xlErrNA)
    If InFunctionWizard() Then Exit Function
    If HasSeveralAreas(given) Then
        CallPython = CVErr(xlErrValue)
        Exit Function
    End If
    If Not checking Then
        If Abs(Now - failedAt) * 86400 < RETRY_SECONDS Then Exit Function
        On Error GoTo unreachable
    End If
    values = ValuesOf(given)
    ' No workbook is passed, since xlwings would search its sheets for Python code. The brackets pass a copy.
    result = PythonServer().CallUDF("lossreg_excel.udfs", CStr(udf), (values))
    CallPython = AsCells(result, udf)
unreachable:
End Function

' The toolbar is also disabled while a CSV file is being opened, but then no dialog is showing.
Private Function InFunctionWizard() As Boolean
    Dim disabled As Boolean

    On Error Resume Next
    disabled = Not Application.CommandBars("Standard").Controls(1).Enabled
    If disabled Then InFunctionWizard = FindWindowA("bosa_sdm_XL9", 0) <> 0
End Function

' The one Python that this add-in starts. Nothing here is read from a workbook, a folder or a settings file.
Private Function CommandToStart() As String
    CommandToStart = ${command}
End Function

Private Function DllFolders() As String
    DllFolders = ${dll_folders}
End Function

' One command means one process for all workbooks. The DLL starts it again if it has died.
Private Function PythonServer() As Object
    Dim server As Variant, folder As Variant

    For Each folder In Split(DllFolders(), "|")
        If Not dllLoaded Then dllLoaded = Loads(folder & "\" & DLL_NAME)
    Next folder
    If Not dllLoaded Then FailToStart DLL_NAME & " is not in " & Replace(DllFolders(), "|", " or ") & "."
    If XLPyDLLActivateAuto(server, CommandToStart(), 1) <> 0 Then FailToStart CStr(server)
    failedAt = 0
    Set PythonServer = server
End Function

Private Sub FailToStart(ByVal reason As String)
    failedAt = Now
    Err.Raise 1000, "lossreg", reason
End Sub

Private Function Loads(ByVal path As String) As Boolean
    Loads = LoadLibraryW(StrPtr(path)) <> 0
End Function

Private Function HasSeveralAreas(ByRef given As Variant) As Boolean
    Dim i As Long

    For i = 0 To UBound(given)
        If IsObject(given(i)) Then HasSeveralAreas = HasSeveralAreas Or given(i).Areas.Count > 1
    Next i
End Function

' Whole columns are all cut at one row, so that they stay aligned. Value2 does not round currency cells.
Private Function ValuesOf(ByRef given As Variant) As Variant
    Dim values() As Variant, used As Range, i As Long, last As Long, lastRow As Long

    ValuesOf = Array()
    last = -1
    lastRow = 2
    For i = 0 To UBound(given)
        If Not IsMissing(given(i)) Then last = i
        If IsWholeColumn(given, i) Then
            Set used = given(i).Worksheet.UsedRange
            If used.Row + used.Rows.Count - 1 > lastRow Then lastRow = used.Row + used.Rows.Count - 1
        End If
    Next i
    If last < 0 Then Exit Function
    ReDim values(0 To last)
    For i = 0 To last
        If IsWholeColumn(given, i) Then
            values(i) = given(i).Resize(lastRow).Value2
        ElseIf IsObject(given(i)) Then
            values(i) = given(i).Value2
        ElseIf Not IsMissing(given(i)) Then
            values(i) = given(i)
        End If
    Next i
    ValuesOf = values
End Function

Private Function IsWholeColumn(ByRef given As Variant, ByVal i As Long) As Boolean
    If IsObject(given(i)) Then IsWholeColumn = (given(i).Rows.Count = given(i).Worksheet.Rows.Count)
End Function

' xlwings returns one cell as a value, one row as a vector, and anything else as a matrix.
Private Function AsCells(ByVal result As Variant, ByVal udf As String) As Variant
    Dim i As Long, j As Long

    If Not IsArray(result) Then
        result = AsCell(result)
    ElseIf Not IsMatrix(result) Then
        For i = LBound(result) To UBound(result)
            result(i) = AsCellOfArray(result(i))
        Next i
    ElseIf ShowsOnlyItsModel(result(LBound(result, 1), LBound(result, 2)), udf) Then
        AsCells = result(LBound(result, 1), LBound(result, 2))
        Exit Function
    Else
        For i = LBound(result, 1) To UBound(result, 1)
            For j = LBound(result, 2) To UBound(result, 2)
                result(i, j) = AsCellOfArray(result(i, j))
            Next j
        Next i
    End If
    AsCells = result
End Function

' A fit table in one cell of an old Excel shows its model and no more. Returned alone, that text may be long.
Private Function ShowsOnlyItsModel(ByVal first As Variant, ByVal udf As String) As Boolean
    If Left$$(udf, 3) <> "FIT" Or Not SpoilsArray(first) Then Exit Function
    If TypeName(Application.Caller) = "Range" Then ShowsOnlyItsModel = (Application.Caller.Count = 1)
End Function

' In an Excel without dynamic arrays, one long text may turn the whole array into #VALUE!.
Private Function SpoilsArray(ByVal value As Variant) As Boolean
    If VarType(value) <> vbString Then Exit Function
    If Len(value) > LONGEST_TEXT_IN_OLD_ARRAY Then SpoilsArray = IsError(Application.Evaluate("SEQUENCE(1)"))
End Function

' There a long sentence is cut short. A long model, which ends in a bracket, is an error.
Private Function AsCellOfArray(ByVal value As Variant) As Variant
    If Not SpoilsArray(value) Then
        AsCellOfArray = AsCell(value)
    ElseIf Right$$(value, 1) = ")" Then
        AsCellOfArray = CVErr(xlErrValue)
    Else
        AsCellOfArray = Left$$(value, LONGEST_TEXT_IN_OLD_ARRAY - 3) & "..."
    End If
End Function

Private Function IsMatrix(ByRef values As Variant) As Boolean
    On Error Resume Next
    IsMatrix = UBound(values, 2) >= LBound(values, 2)
End Function

Private Function AsCell(ByVal value As Variant) As Variant
    AsCell = value
    If VarType(value) <> vbString Then Exit Function
    Select Case value
${errors}
    End Select
End Function
