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

Private dllLoaded As Boolean

Public Function CallPython(ByVal udf As String, ByVal given As Variant, Optional ByVal raiseErrors As Boolean = False) As Variant
    CallPython = CVErr(xlErrNA)
    If InFunctionWizard() Then Exit Function
    If HasSeveralAreas(given) Then
        CallPython = CVErr(xlErrValue)
        Exit Function
    End If
    If Not raiseErrors Then On Error GoTo unreachable
    ' No workbook is passed, since xlwings would search its sheets for Python code.
    CallPython = WithErrors(PythonServer().CallUDF("lossreg_excel.udfs", CStr(udf), ValuesOf(given)))
unreachable:
End Function

Private Function InFunctionWizard() As Boolean
    On Error Resume Next
    InFunctionWizard = Not Application.CommandBars("Standard").Controls(1).Enabled
End Function

' The one Python that this add-in starts. Nothing here is read from a workbook, a folder or a settings file.
Private Function Interpreter() As String
    Interpreter = ${python}
End Function

Private Function PythonServer() As Object
    Dim server As Variant, folder As String, commandLine As String

    If Not dllLoaded Then
        ' The DLL lies beside python.exe, or one folder up in a virtual environment.
        folder = FolderOf(Interpreter())
        dllLoaded = Loads(folder & "\" & DLL_NAME)
        If Not dllLoaded Then dllLoaded = Loads(FolderOf(folder) & "\" & DLL_NAME)
        If Not dllLoaded Then Err.Raise 1000, "lossreg", DLL_NAME & " is not in " & folder & " or the folder above it."
    End If
    ' The options keep the current folder and PYTHONPATH off Python's path. One command means one process for all workbooks.
    commandLine = """" & Interpreter() & """ ${options} -c ""import xlwings; xlwings.serve('$$(CLSID)')"""
    If XLPyDLLActivateAuto(server, commandLine, 1) <> 0 Then Err.Raise 1000, "lossreg", CStr(server)
    Set PythonServer = server
End Function

Private Function Loads(ByVal path As String) As Boolean
    Loads = LoadLibraryW(StrPtr(path)) <> 0
End Function

Private Function FolderOf(ByVal path As String) As String
    If InStr(path, "\") > 0 Then FolderOf = Left$$(path, InStrRev(path, "\") - 1)
End Function

Private Function HasSeveralAreas(ByRef given As Variant) As Boolean
    Dim i As Long

    For i = 0 To UBound(given)
        If IsObject(given(i)) Then HasSeveralAreas = HasSeveralAreas Or given(i).Areas.Count > 1
    Next i
End Function

' Whole columns are all cut at one row, so that they stay aligned. Value2 does not round currency cells.
Private Function ValuesOf(ByRef given As Variant) As Variant
    Dim values() As Variant, used As Range, i As Long, lastRow As Long

    ValuesOf = Array()
    If UBound(given) < 0 Then Exit Function
    lastRow = 2
    For i = 0 To UBound(given)
        If IsWholeColumn(given, i) Then
            Set used = given(i).Worksheet.UsedRange
            If used.Row + used.Rows.Count - 1 > lastRow Then lastRow = used.Row + used.Rows.Count - 1
        End If
    Next i
    ReDim values(0 To UBound(given))
    For i = 0 To UBound(given)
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
Private Function WithErrors(ByVal result As Variant) As Variant
    Dim i As Long, j As Long

    If Not IsArray(result) Then
        result = AsCell(result)
    ElseIf IsMatrix(result) Then
        For i = LBound(result, 1) To UBound(result, 1)
            For j = LBound(result, 2) To UBound(result, 2)
                result(i, j) = AsCell(result(i, j))
            Next j
        Next i
    Else
        For i = LBound(result) To UBound(result)
            result(i) = AsCell(result(i))
        Next i
    End If
    WithErrors = result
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
